
// Playback: the channels of a trunk, mixed, from a time to the end of its stretch.

const RATE = 8000, PEAK = 0.4, MOST_GAIN = 10;

const ULAW = Float32Array.from({ length: 256 }, (_, octet) => {
  const bits = ~octet & 0xff, size = ((((bits & 15) << 3) + 132) << ((bits >> 4) & 7)) - 132;
  return (bits & 128 ? -size : size) / 32768;
});

function mix(lanes, from, to) {
  const samples = new Float32Array(Math.max(Math.round((to - from) * RATE), 1));
  for (const tile of lanes.flatMap(lane => lane.tiles)) {
    if (tile.end <= from || tile.start >= to) continue;
    const octets = atob(tile.ulaw), offset = Math.round((tile.start - from) * RATE);
    const end = Math.min(octets.length, samples.length - offset);
    for (let i = Math.max(-offset, 0); i < end; i++) samples[offset + i] += ULAW[octets.charCodeAt(i)];
  }
  // Signalling is loud in headphones, and a tap may be faint.
  const gain = Math.min(PEAK / samples.reduce((peak, sample) => Math.max(peak, Math.abs(sample)), 0), MOST_GAIN);
  return samples.map(sample => sample * gain);
}

// There is one player, so that two trunks never sound at once.
const player = {
  context: null, source: null, owner: null,

  play(owner, from, to) {
    this.stop();
    this.context ||= new AudioContext();
    this.context.resume();
    const samples = mix(owner.scene.lanes, from, to), buffer = this.context.createBuffer(1, samples.length, RATE);
    buffer.copyToChannel(samples, 0);
    const source = new AudioBufferSourceNode(this.context, { buffer });
    source.connect(this.context.destination);
    source.onended = () => this.source === source && this.stop();
    source.start();
    Object.assign(this, { source, owner, offset: from - this.context.currentTime });
  },

  now() { return this.context.currentTime + this.offset; },

  stop() {
    const { source, owner } = this;
    this.source = this.owner = null;
    source?.stop();
    owner?.redraw();
  },
};
