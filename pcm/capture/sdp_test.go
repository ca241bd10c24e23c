package capture

import (
	"net/netip"
	"strconv"
	"strings"
	"testing"

	pion "github.com/pion/sdp/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const wholeSDP = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n" +
	"m=audio 4000 RTP/AVP 0 96 101\r\na=rtpmap:96 L16/16000\r\na=rtpmap:101 telephone-event/8000\r\na=sendonly\r\na=label:7\r\n" +
	"m=text 4002 RTP/SAVP 98\r\nc=IN IP6 2001:db8::1\r\na=rtpmap:98 t140/1000\r\n"

// The two parsers agree on what pion/sdp takes. Once it takes the rest, use it.
func TestSDPAgainstPion(t *testing.T) {
	var peer pion.SessionDescription
	require.NoError(t, peer.UnmarshalString(wholeSDP))
	media := parseSDP(wholeSDP)
	require.Len(t, media, len(peer.MediaDescriptions))
	for i, want := range peer.MediaDescriptions {
		connection := want.ConnectionInformation
		if connection == nil {
			connection = peer.ConnectionInformation
		}
		address := netip.AddrPortFrom(netip.MustParseAddr(connection.Address.Address), uint16(want.MediaName.Port.Value))
		label, _ := want.Attribute("label")
		_, sendOnly := want.Attribute("sendonly")
		assert.Equal(t, []any{address, label, !sendOnly, want.MediaName.Protos[1] == "SAVP"}, []any{media[i].address, media[i].label, media[i].receives, media[i].secure})
		last, err := strconv.ParseUint(want.MediaName.Formats[len(want.MediaName.Formats)-1], 10, 8)
		require.NoError(t, err)
		format, err := peer.GetCodecForPayloadType(uint8(last))
		require.NoError(t, err)
		assert.Equal(t, int(format.ClockRate), media[i].codecs[uint8(last)].clockHz)
	}

	for name, body := range map[string]string{
		"T.38":                wholeSDP + "m=image 4004 udptl t38\r\n",
		"T.38 turned off":     wholeSDP + "m=image 0 udptl t38\r\n",
		"no s= line":          strings.Replace(wholeSDP, "s=-\r\n", "", 1),
		"no t= line":          strings.Replace(wholeSDP, "t=0 0\r\n", "", 1),
		"c= after t=":         strings.Replace(wholeSDP, "c=IN IP4 192.0.2.1\r\nt=0 0\r\n", "t=0 0\r\nc=IN IP4 192.0.2.1\r\n", 1),
		"a= before t=":        strings.Replace(wholeSDP, "t=0 0\r\n", "a=sendrecv\r\nt=0 0\r\n", 1),
		"a space in the user": strings.Replace(wholeSDP, "o=- ", "o=Gateway 7 ", 1),
	} {
		assert.Error(t, new(pion.SessionDescription).UnmarshalString(body), name)
		assert.Equal(t, media, parseSDP(body)[:2], name)
	}
}
