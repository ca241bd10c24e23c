// This program is libpri as one end of a D channel, in virtual time, for libpri_test.go.
// It links with libpri, which is under the GPL, so only that test builds it.
//
//	libpri pri|bri user|network
//
// Each line of input is "MICROSECONDS COMMAND [WORD [WORD]]". The answer is any number of
// lines "frame HEX", "event ..." and "error ...", and then "done DEADLINE", which is -1 for none.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

#include <libpri.h>

// libpri expects room for the FCS after each frame, and neither fills nor checks it.
// It takes a time of zero for none, so its clock starts later.
enum { fcs_octets = 2, epoch_us = 1000000 };

static long long now_us;
static unsigned char incoming[1024];
static int incoming_length;
static struct pri *pri;
static q931_call *call;
static int channel = 1;

int gettimeofday(struct timeval *restrict tv, void *restrict zone) {
	tv->tv_sec = (epoch_us + now_us) / 1000000;
	tv->tv_usec = now_us % 1000000;
	return 0;
}

static int read_frame(struct pri *p, void *buffer, int size) {
	memcpy(buffer, incoming, incoming_length);
	return incoming_length + fcs_octets;
}

static int write_frame(struct pri *p, void *buffer, int length) {
	printf("frame ");
	for (int i = 0; i < length - fcs_octets; i++) printf("%02x", ((unsigned char *)buffer)[i]);
	printf("\n");
	return length;
}

static void ignore(struct pri *p, char *text) {}
static void complain(struct pri *p, char *text) { printf("error %.*s\n", (int)strcspn(text, "\n"), text); }

static void follow(pri_event *e) {
	if (!e) return;
	switch (e->e) {
	case PRI_EVENT_RING:
		call = e->ring.call;
		channel = e->ring.channel & 0xFF;
		if (channel == 0xFF) channel = 1; // any
		printf("event offered %s to %s%s on %d\n", e->ring.callingnum, e->ring.callednum, e->ring.keypad_digits, channel);
		if (e->ring.ani2 > 0) printf("event information digits %d\n", e->ring.ani2);
		break;
	case PRI_EVENT_RINGING: printf("event alerting\n"); break;
	case PRI_EVENT_ANSWER:
		call = e->answer.call;
		printf("event answered\n");
		break;
	case PRI_EVENT_KEYPAD_DIGIT: printf("event keys %s\n", e->digit.digits); break;
	case PRI_EVENT_HOLD:
		printf("event held\n");
		pri_hold_ack(pri, e->hold.call);
		break;
	case PRI_EVENT_RETRIEVE:
		printf("event retrieved\n");
		pri_retrieve_ack(pri, e->retrieve.call, channel);
		break;
	case PRI_EVENT_HOLD_ACK: printf("event held\n"); break;
	case PRI_EVENT_RETRIEVE_ACK: printf("event retrieved\n"); break;
	case PRI_EVENT_RESTART: printf("event restart %d\n", e->restart.channel & 0xFF); break;
	case PRI_EVENT_RESTART_ACK: printf("event restarted %d\n", e->restartack.channel & 0xFF); break;
	case PRI_EVENT_HANGUP_REQ:
	case PRI_EVENT_HANGUP:
		printf("event cleared %d\n", e->hangup.cause);
		pri_hangup(pri, e->hangup.call, e->hangup.cause);
		break;
	}
}

static void dial(char *calling, char *called) {
	struct pri_sr *request = pri_sr_new();
	call = pri_new_call(pri);
	pri_sr_set_channel(request, channel = 1, 1, 0);
	pri_sr_set_bearer(request, PRI_TRANS_CAP_SPEECH, PRI_LAYER_1_ULAW);
	pri_sr_set_called(request, called, PRI_LOCAL_ISDN, 0);
	pri_sr_set_caller(request, calling, NULL, PRI_NATIONAL_ISDN, PRES_ALLOWED_USER_NUMBER_NOT_SCREENED);
	if (pri_setup(pri, call, request)) printf("error the call was not placed\n");
	pri_sr_free(request);
}

static void obey(const char *command, char *first, char *second) {
	if (!strcmp(command, "frame")) {
		for (incoming_length = 0; sscanf(first + 2 * incoming_length, "%2hhx", &incoming[incoming_length]) == 1;) incoming_length++;
		follow(pri_check_event(pri));
	}
	else if (!strcmp(command, "tick")) follow(pri_schedule_run(pri));
	else if (!strcmp(command, "dial")) dial(first, second);
	else if (!strcmp(command, "proceed")) pri_proceeding(pri, call, channel, 0);
	else if (!strcmp(command, "alert")) pri_acknowledge(pri, call, channel, 0);
	else if (!strcmp(command, "answer")) pri_answer(pri, call, channel, 0);
	else if (!strcmp(command, "hangup")) pri_hangup(pri, call, atoi(first));
	else if (!strcmp(command, "hold")) pri_hold(pri, call);
	else if (!strcmp(command, "retrieve")) pri_retrieve(pri, call, channel);
	else if (!strcmp(command, "keys")) pri_keypad_facility(pri, call, first);
	else if (!strcmp(command, "restart")) pri_reset(pri, atoi(first));
	else printf("error no command %s\n", command);
}

int main(int argc, char **argv) {
	if (argc != 3) return 2;
	int side = strcmp(argv[2], "network") ? PRI_CPE : PRI_NETWORK;
	pri_set_message(ignore);
	pri_set_error(complain);
	pri = strcmp(argv[1], "bri") ? pri_new_cb(-1, side, PRI_SWITCH_NI2, read_frame, write_frame, NULL)
	                             : pri_new_bri_cb(-1, 0, side, PRI_SWITCH_NI1, read_frame, write_frame, NULL);
	pri_hold_enable(pri, 1);
	pri_hangup_fix_enable(pri, 1);

	char line[1024];
	while (fgets(line, sizeof line, stdin)) {
		char command[16] = "", first[1024] = "", second[64] = "";
		sscanf(line, "%lld %15s %1023s %63s", &now_us, command, first, second);
		obey(command, first, second);
		struct timeval *next = pri_schedule_next(pri);
		printf("done %lld\n", next ? next->tv_sec * 1000000LL + next->tv_usec - epoch_us : -1);
		fflush(stdout);
	}
	return 0;
}
