// Drawing of one trunk. Times are seconds of the recording. A "place" is a
// position on the axis, which has the stretches end to end with a cut between.

const COLOURS = {
  ink: '#1c2530', soft: '#5a6675', rule: '#c9d0d8', paper: '#fbfcfd', cut: '#e6e9ed',
  mf: '#1b5a9e', dtmf: '#6b3fa0', tone: '#0e6f73', tty: '#7a4a12', rtt: '#7a4a12', hook: '#1d6b3c', pulses: '#1d6b3c',
  missed: '#5a6675', gap: '#855600', alarm: '#855600', doubt: '#855600', breach: '#b02318', cursor: '#d9480f',
};
const FONT = '12px system-ui, "Segoe UI", sans-serif';
const SMALL_FONT = '10px system-ui, "Segoe UI", sans-serif';
const GUTTER = 36, ROW = 19, HOOK_HEIGHT = 18, AXIS_HEIGHT = 28, TOP_HZ = 4000;
const CUT_SECONDS = 1;

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const isHookMark = mark => mark.kind === 'hook' || mark.kind === 'pulses';

function clock(time, decimals = 3) {
  const scale = 10 ** decimals, units = Math.round(time * scale), whole = Math.floor(units / scale);
  const two = n => String(n).padStart(2, '0'), minutes = Math.floor(whole / 60);
  return (minutes >= 60 ? `${Math.floor(minutes / 60)}:${two(minutes % 60)}` : minutes) + ':' + two(whole % 60) +
    (decimals ? '.' + String(units % scale).padStart(decimals, '0') : '');
}

class Axis {
  constructor(stretches) {
    let place = 0;
    this.stretches = stretches.map(({ start, end }) => {
      const stretch = { start, end, place };
      place += end - start + CUT_SECONDS;
      return stretch;
    });
    this.length = place - CUT_SECONDS;
  }

  // The last stretch whose field is at or before a value, or else the first.
  find(field, value) {
    let low = 0, high = this.stretches.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.stretches[middle][field] <= value) low = middle; else high = middle - 1;
    }
    return this.stretches[low];
  }

  placeOf(time) {
    const s = this.find('start', time);
    return s.place + clamp(time, s.start, s.end) - s.start;
  }

  timeAt(place) {
    const s = this.find('place', place);
    return clamp(s.start + place - s.place, s.start, s.end);
  }
}

// A Painter draws one frame, and lists what can be clicked in it.
class Painter {
  constructor(viewer) {
    const { canvas, scene } = viewer, ratio = window.devicePixelRatio || 1;
    Object.assign(this, { viewer, scene, axis: viewer.axis, width: canvas.clientWidth, targets: [] });
    this.scale = (this.width - GUTTER) / viewer.span;
    this.spectrumHeight = this.width < 600 ? 104 : scene.lanes.length > 1 ? 128 : 200;
    this.top = scene.breaches.length ? ROW + 2 : 0;
    this.bottom = scene.lanes.reduce((y, lane) => y + this.heightOf(lane), this.top);
    canvas.style.height = `${this.bottom + AXIS_HEIGHT}px`;
    canvas.width = Math.round(this.width * ratio);
    canvas.height = Math.round((this.bottom + AXIS_HEIGHT) * ratio);
    this.pen = canvas.getContext('2d');
    this.pen.scale(ratio, ratio);
    this.pen.textBaseline = 'middle';
    this.pen.imageSmoothingQuality = 'high';
  }

  heightOf(lane) {
    return ROW + 4 + (lane.audio ? ROW + this.spectrumHeight + 4 : 0) + (lane.hooked ? HOOK_HEIGHT + ROW + 4 : 0);
  }

  xAt(place) { return GUTTER + (place - this.viewer.from) * this.scale; }
  x(time) { return this.xAt(this.axis.placeOf(time)); }

  // Calls draw with the edges of each item in view, kept inside the plot.
  each(items, draw) {
    for (const item of items || []) {
      const left = this.x(item.start), right = this.x(item.end);
      if (right >= GUTTER && left <= this.width) draw(item, Math.max(left, GUTTER), Math.min(right, this.width));
    }
  }

  box(colour, left, top, width, height, alpha = 1) {
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: alpha });
    this.pen.fillRect(left, top, width, height);
    this.pen.globalAlpha = 1;
  }

  text(text, x, y, colour, align = 'left', font = FONT) {
    Object.assign(this.pen, { font, fillStyle: colour, textAlign: align });
    this.pen.fillText(text, x, y);
  }

  measure(text, font = FONT) {
    this.pen.font = font;
    return this.pen.measureText(text).width;
  }

  // As much of a text as fits, with an ellipsis, or nothing if that is too little.
  fit(text, room, font = FONT) {
    if (room < 8) return '';
    if (this.measure(text, font) <= room) return text;
    let length = Math.min(text.length - 1, Math.floor(room / 4));
    while (length >= 3 && this.measure(text.slice(0, length) + '…', font) > room) length--;
    return length >= 3 ? text.slice(0, length) + '…' : '';
  }

  paint() {
    let y = this.top;
    for (const lane of this.scene.lanes) {
      this.lane(lane, y);
      y += this.heightOf(lane);
    }
    this.labels(this.scene.breaches, 0, ROW - 3);
    this.ticks();
    return this.targets;
  }

  lane(lane, y) {
    const bold = '600 ' + FONT, marks = lane.marks || [];
    this.text(this.fit(lane.name, this.width - GUTTER, bold), GUTTER, y + ROW / 2 + 3, COLOURS.ink, 'left', bold);
    y += ROW + 2;
    if (lane.audio) {
      this.spectrogram(lane, y + ROW);
      this.labels(marks.filter(mark => !isHookMark(mark)), y, ROW - 3, ROW + this.spectrumHeight);
      y += ROW + this.spectrumHeight + 4;
    }
    if (lane.hooked) {
      this.hook(lane, y);
      this.labels(marks.filter(isHookMark), y + HOOK_HEIGHT + 2, 0);
    }
  }

  // Paper where the lane is known, and grey where it was left out.
  ground(lane, top, height) {
    this.box(COLOURS.cut, GUTTER, top, this.width - GUTTER, height);
    this.each(lane.known, (_, left, right) => this.box(COLOURS.paper, left, top, right - left, height));
  }

  // The breaches, the chosen event and the cursor.
  overlay(top, height) {
    const { chosen, cursor } = this.viewer;
    this.each(this.scene.breaches, (_, left, right) => this.box(COLOURS.breach, left, top, Math.max(right - left, 2), height, 0.1));
    this.each(chosen && [{ start: chosen.end, end: chosen.end }], (_, x) => this.box(COLOURS.cursor, x, top, 1, height, 0.4));
    this.each(cursor === null ? [] : [{ start: cursor, end: cursor }], (_, x) => this.box(COLOURS.cursor, x, top, 1, height));
  }

  spectrogram(lane, top) {
    const { pen, spectrumHeight: height } = this, width = this.width - GUTTER;
    this.ground(lane, top, height);
    pen.save();
    pen.beginPath();
    pen.rect(GUTTER, top, width, height);
    pen.clip();
    this.each(lane.tiles, tile => {
      const image = this.viewer.image(tile);
      // The first and last rows are centred on 4 kHz and 0 Hz, so half of each is cut.
      if (image) pen.drawImage(image, 0, 0.5, image.width, image.height - 1, this.x(tile.start), top, (tile.end - tile.start) * this.scale, height);
    });
    this.each((lane.marks || []).filter(mark => mark.kind === 'gap'), (_, left, right) => this.box(COLOURS.gap, left, top, Math.max(right - left, 1), height, 0.2));
    pen.restore();
    for (let kHz = 1; kHz < TOP_HZ / 1000; kHz++) {
      const y = top + height * (1 - kHz * 1000 / TOP_HZ);
      this.box(COLOURS.soft, GUTTER, Math.round(y), width, 1, 0.12);
      this.text(`${kHz} kHz`, GUTTER - 4, y, COLOURS.soft, 'right', SMALL_FONT);
    }
    if (!lane.tiles.length) this.text('silence, or no audio', GUTTER + 8, top + height - 12, COLOURS.soft, 'left', SMALL_FONT);
    this.cuts(top, height);
    this.overlay(top, height);
    this.digits(lane, top);
    pen.strokeStyle = COLOURS.rule;
    pen.strokeRect(GUTTER + 0.5, top + 0.5, width - 1, height - 1);
  }

  // Says in each cut how much was left out, where there is room.
  cuts(top, height) {
    const { pen, axis } = this;
    if (CUT_SECONDS * this.scale < 14) return;
    axis.stretches.slice(1).forEach((stretch, i) => {
      const x = this.xAt(stretch.place - CUT_SECONDS / 2);
      if (x < GUTTER + 7 || x > this.width - 7) return;
      pen.save();
      pen.translate(x, top + height / 2);
      pen.rotate(-Math.PI / 2);
      this.text(`${clock(stretch.start - axis.stretches[i].end, 0)} left out`, 0, 0, COLOURS.soft, 'center', SMALL_FONT);
      pen.restore();
    });
  }

  // Names each digit over its tones. It is all or none, since some of the digits
  // of a number would read as another number.
  digits(lane, top) {
    const bold = '600 ' + FONT, shown = [];
    let crowded = false, free = -Infinity;
    this.each(lane.digits, (digit, left, right) => {
      if (crowded) return;
      const middle = (this.x(digit.start) + this.x(digit.end)) / 2, half = this.measure(digit.label, bold) / 2 + 2;
      crowded = middle - half < free;
      free = middle + half;
      const x = right - left > 2 * half ? (left + right) / 2 : middle;
      if (x - half >= GUTTER && x + half <= this.width) shown.push({ digit, x, half });
    });
    for (const { digit, x, half } of crowded ? [] : shown) {
      this.box('#fff', x - half, top + 3, 2 * half, 15, 0.85);
      this.text(digit.label, x, top + 11, COLOURS.ink, 'center', bold);
    }
  }

  hook(lane, top) {
    this.ground(lane, top, HOOK_HEIGHT);
    this.text('off', GUTTER - 4, top + 3, COLOURS.soft, 'right', SMALL_FONT);
    this.text('on', GUTTER - 4, top + HOOK_HEIGHT - 3, COLOURS.soft, 'right', SMALL_FONT);
    let last = null;
    this.each(lane.hook, (state, left, right) => {
      const rise = { on: 0, off: HOOK_HEIGHT - 1.5, other: HOOK_HEIGHT / 2 }[state.kind], y = top + HOOK_HEIGHT - 1.5 - rise;
      const colour = state.kind === 'other' ? COLOURS.doubt : COLOURS.hook;
      this.box(colour, left, y, right - left, rise + 1.5, 0.13);
      this.box(colour, left, y, right - left, 1.5);
      if (last && last.end === state.start) this.box(colour, left - 0.75, Math.min(y, last.y), 1.5, Math.abs(y - last.y) + 1.5);
      last = { end: state.end, y };
    });
    this.overlay(top, HOOK_HEIGHT);
  }

  // Draws a row of marks: a bar for each, and a label where one fits. A label
  // may slide left into free room, but never over another or its bar.
  labels(marks, top, barOffset, reach = ROW) {
    const shown = [];
    this.each(marks.map(mark => mark.lasting ? { ...mark, end: mark.start, mark } : mark), (item, left, right) => {
      shown.push({ mark: item.mark || item, left, right: Math.max(right, left + 2) });
    });
    let free = GUTTER;
    shown.forEach(({ mark, left, right }, i) => {
      const colour = COLOURS[mark.doubt ? 'doubt' : mark.kind] || COLOURS.ink;
      const font = mark === this.viewer.chosen || mark.kind === 'breach' ? '600 ' + FONT : FONT;
      this.box(colour, left, top + barOffset, right - left, 2);
      this.targets.push({ mark, left: left - 3, right: right + 3, top, bottom: top + reach });

      const minor = other => other.mark.kind === 'missed' && mark.kind !== 'missed';
      let next = i + 1;
      while (next < shown.length && minor(shown[next])) next++;
      const limit = next < shown.length ? Math.max(shown[next].left - 8, Math.min(right, shown[next].left) - 4) : this.width;
      const whole = mark.label + (mark.doubt ? ' (doubt)' : ''), wanted = this.measure(whole, font);
      const x = Math.max(free, Math.min(left, limit - wanted), left - wanted);
      const text = x > right + 10 ? '' : this.fit(whole, limit - x + 0.5, font);
      if (mark.kind !== 'missed') free = Math.max(free, Math.min(right + 4, shown[i + 1]?.left ?? 0));
      if (!text || (text !== whole && mark.kind === 'missed')) return;
      const end = x + this.measure(text, font);
      free = Math.max(free, end + 8);
      this.text(text, x, top + (barOffset ? 8 : 11), colour, 'left', font);
      this.targets.push({ mark, left: x, right: end, top, bottom: top + ROW });
    });
  }

  ticks() {
    const { viewer, axis, bottom } = this, width = this.width - GUTTER;
    const steps = [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60];
    const step = steps.find(s => s * this.scale >= 76) || 120, decimals = step < 0.01 ? 3 : step < 0.1 ? 2 : step < 1 ? 1 : 0;
    this.box(COLOURS.rule, GUTTER, bottom, width, 1);
    let free = 0;
    for (const s of axis.stretches) {
      const from = Math.max(s.start, s.start + viewer.from - s.place), to = Math.min(s.end, s.start + viewer.from + viewer.span - s.place);
      const times = [];
      for (let n = Math.ceil(from / step - 1e-9); n * step <= to; n++) times.push(n * step);
      if (!times.length && from === s.start && from <= to) times.push(from);
      for (const time of times) {
        const x = this.xAt(s.place + time - s.start), text = clock(time, decimals), half = this.measure(text) / 2;
        if (x - half < free || x + half > this.width) continue;
        this.box(COLOURS.soft, x, bottom, 1, 4);
        this.text(text, x, bottom + 13, COLOURS.soft, 'center');
        free = x + half + 14;
      }
    }
    if (viewer.span < axis.length) { // where the view is in the whole
      this.box(COLOURS.cut, GUTTER, bottom + AXIS_HEIGHT - 4, width, 3);
      this.box(COLOURS.soft, GUTTER + width * viewer.from / axis.length, bottom + AXIS_HEIGHT - 4, Math.max(width * viewer.span / axis.length, 3), 3);
    }
  }
}
