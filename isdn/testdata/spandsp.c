// This program is spandsp's HDLC, for spandsp_test.go.
//
//	spandsp send       reads frames in hex, one to a line, and writes the stream
//	spandsp receive    does the reverse, and writes "bad" for a bad frame
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <spandsp.h>

static void print_frame(void *user, const uint8_t *frame, int length, int ok) {
	if (length < 0) return; // a change of status
	for (int i = 0; ok && i < length; i++) printf("%02x", frame[i]);
	puts(ok ? "" : "bad");
}

int main(int argc, char **argv) {
	if (argc == 2 && !strcmp(argv[1], "receive")) {
		hdlc_rx_state_t *rx = hdlc_rx_init(NULL, 0, 1, 1, print_frame, NULL);
		for (int octet; (octet = getchar()) != EOF;) hdlc_rx_put_byte(rx, octet);
		return 0;
	}
	hdlc_tx_state_t *tx = hdlc_tx_init(NULL, 0, 1, 0, NULL, NULL);
	hdlc_tx_flags(tx, 2);
	char line[1024];
	while (fgets(line, sizeof line, stdin)) {
		uint8_t frame[512];
		int length = 0;
		while (sscanf(line + 2 * length, "%2hhx", &frame[length]) == 1) length++;
		if (hdlc_tx_frame(tx, frame, length)) return 1;
		// This is enough for the frame with all its stuffing, and some flags.
		for (int i = 0; i < length * 5 / 4 + 10; i++) putchar(hdlc_tx_get_byte(tx));
	}
	return 0;
}
