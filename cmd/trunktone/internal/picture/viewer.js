
// The controls of each picture, and the links to it from the tables.

const SHORTEST_SPAN = 0.1, FIRST_SPAN = 60, ZOOM_STEP = 2, DRAG_PIXELS = 4;
const KEYS = {
  '+': 'in', '=': 'in', ArrowUp: 'in', '-': 'out', ArrowDown: 'out', 0: 'all', Home: 'all',
  ArrowLeft: 'left', ArrowRight: 'right', n: 'next', p: 'previous', ' ': 'play',
};
const LASTING = ['seize', 'answer', 'disconnect']; // marked where they start

let scrolledAt = -Infinity;
addEventListener('scroll', () => { scrolledAt = performance.now(); }, { passive: true });

class Viewer {
  constructor(section) {
    const part = selector => section.querySelector(selector);
    Object.assign(this, {
      section, scene: JSON.parse(part('script').textContent), canvas: part('canvas'), readout: part('.readout'),
      range: part('.range'), playButton: part('[data-do=play]'), playOnClick: part('input'),
      chosen: null, cursor: null, targets: [], near: false, pending: false,
    });
    const { lanes, breaches, stretches } = this.scene, byStart = (a, b) => a.start - b.start;
    const tiles = [...section.querySelectorAll('script.tile')].map(script => JSON.parse(script.textContent));
    for (const lane of lanes) {
      lane.marks = (lane.marks || []).sort(byStart);
      lane.tiles = tiles.filter(tile => lanes[tile.lane] === lane);
      lane.hooked = Boolean(lane.hook) || lane.marks.some(isHookMark);
      for (const mark of lane.marks) mark.lasting = mark.kind === 'hook' && LASTING.includes(mark.label);
    }
    this.events = lanes.flatMap(lane => lane.marks).sort(byStart);
    this.audible = tiles.length > 0;
    this.axis = new Axis(stretches);
    breaches.sort(byStart);
    part('.scope').hidden = false;
    this.playButton.hidden = this.playOnClick.parentNode.hidden = !this.audible;
    if (!this.audible) this.readout.textContent = 'Click an event to go to it. The wheel or + and − zoom, and dragging or the arrow keys pan.';

    this.show(breaches.length ? this.axis.placeOf(breaches[0].start) - FIRST_SPAN / 4 : 0, FIRST_SPAN);
    this.paint();
    this.listen();
  }

  listen() {
    const { canvas, section } = this;
    for (const button of section.querySelectorAll('[data-do]')) button.onclick = () => this.act(button.dataset.do);
    canvas.onkeydown = event => {
      if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.act(KEYS[event.key]);
    };
    canvas.addEventListener('wheel', event => this.wheel(event), { passive: false });

    let drag = null;
    canvas.onpointerdown = event => {
      if (event.button !== 0) return;
      drag = { x: event.clientX, from: this.from, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = event => {
      if (!drag) {
        const mark = this.markAt(event);
        canvas.classList.toggle('pointing', Boolean(mark));
        canvas.title = mark ? mark.about : '';
      } else if (drag.moved ||= Math.abs(event.clientX - drag.x) > DRAG_PIXELS) {
        this.show(drag.from - (event.clientX - drag.x) * this.secondsPerPixel(), this.span);
      }
    };
    canvas.onpointerup = event => {
      if (drag && !drag.moved) this.click(event);
      drag = null;
    };
    canvas.onpointercancel = () => { drag = null; };

    new ResizeObserver(() => this.redraw()).observe(canvas);
    new IntersectionObserver(entries => {
      this.near = entries.at(-1).isIntersecting;
      this.redraw();
    }, { rootMargin: '100% 0px' }).observe(canvas);
  }

  // A tile's image, which is decoded when it is first in view, or null until then.
  image(tile) {
    const onload = () => {
      if (this.scene.lanes.every(lane => lane.tiles.every(({ image }) => !image || image.complete))) this.paint();
    };
    tile.image ||= Object.assign(new Image(), { onload, src: `data:image/png;base64,${tile.png}` });
    return tile.image.complete && tile.image.width ? tile.image : null;
  }

  secondsPerPixel() { return this.span / (this.canvas.clientWidth - GUTTER); }
  placeAt(event) { return this.from + (event.offsetX - GUTTER) * this.secondsPerPixel(); }

  markAt({ offsetX: x, offsetY: y }) {
    return this.targets.findLast(t => x >= t.left && x <= t.right && y >= t.top && y <= t.bottom)?.mark;
  }

  show(from, span) {
    this.span = Math.min(Math.max(span, SHORTEST_SPAN), this.axis.length);
    this.from = clamp(from, 0, this.axis.length - this.span);
    this.redraw();
  }

  // Zooms about a place: by default the cursor if it is in view, or the middle.
  zoom(factor, place) {
    const cursor = this.cursor === null ? -1 : this.axis.placeOf(this.cursor);
    place ??= cursor >= this.from && cursor <= this.from + this.span ? cursor : this.from + this.span / 2;
    const span = Math.max(this.span * factor, SHORTEST_SPAN);
    this.show(place - (place - this.from) * span / this.span, span);
  }

  // The wheel is left to the page while that is scrolling, or if all is in view.
  wheel(event) {
    const pixels = event.deltaMode ? 30 : 1, sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (performance.now() - scrolledAt < 300 || (!sideways && !event.ctrlKey && event.deltaY > 0 && this.span >= this.axis.length)) return;
    event.preventDefault();
    if (sideways) this.show(this.from + (event.deltaX || event.deltaY) * pixels * this.secondsPerPixel(), this.span);
    else this.zoom(Math.exp(event.deltaY * pixels * (event.ctrlKey ? 0.01 : 0.003)), this.placeAt(event));
  }

  act(action) {
    switch (action) {
      case 'in': return this.zoom(1 / ZOOM_STEP);
      case 'out': return this.zoom(ZOOM_STEP);
      case 'all': return this.show(0, this.axis.length);
      case 'left': return this.show(this.from - this.span / 3, this.span);
      case 'right': return this.show(this.from + this.span / 3, this.span);
      case 'next': return this.step(1);
      case 'previous': return this.step(-1);
      case 'play': return player.owner === this ? player.stop() : this.play();
    }
  }

  step(direction) {
    const { events } = this, at = events.indexOf(this.chosen), time = this.cursor ?? this.axis.timeAt(this.from);
    const mark = at >= 0 ? events[at + direction] : direction > 0 ? events.find(e => e.start >= time) : events.findLast(e => e.start < time);
    if (mark) this.choose(mark, false);
  }

  click(event) {
    const mark = this.markAt(event);
    if (mark) return this.choose(mark, mark.kind !== 'breach');
    this.chosen = null;
    this.cursor = this.axis.timeAt(this.placeAt(event));
    if (player.owner === this) this.play();
    this.redraw();
  }

  // Goes to an event or a measurement, with some room on each side.
  choose(mark, aloud) {
    const from = this.axis.placeOf(mark.start), length = mark.lasting ? 0 : this.axis.placeOf(mark.end) - from;
    const span = length ? Math.max(length * 1.5, length + 0.6) : 2;
    player.stop();
    Object.assign(this, { chosen: mark, cursor: mark.start });
    this.readout.textContent = `${clock(mark.start)} · ${mark.about}`;
    this.readout.classList.add('chosen');
    this.show(from + (length - span) / 2, span);
    if (aloud && this.playOnClick.checked) this.play();
  }

  play() {
    if (!this.audible) return;
    const LEAD = 0.05; // so that the first edge is heard
    let from = this.cursor ?? this.axis.timeAt(this.from), stretch = this.axis.find('start', from);
    if (from > stretch.end - 2 * LEAD) { // on to the next stretch, or round to the first
      const { stretches } = this.axis;
      stretch = stretches[(stretches.indexOf(stretch) + 1) % stretches.length];
      from = stretch.start;
    }
    player.play(this, Math.max(from - LEAD, stretch.start), stretch.end);
    this.cursor = from;
    this.follows = true;
    this.redraw();
  }

  redraw() {
    if (this.pending) return;
    this.pending = true;
    requestAnimationFrame(() => {
      this.pending = false;
      if (player.owner === this) this.followSound();
      if (this.near) this.paint();
    });
  }

  // Turns the page as the cursor runs off it, unless the view was moved away.
  followSound() {
    const inView = () => {
      const place = this.axis.placeOf(this.cursor);
      return place >= this.from && place <= this.from + this.span;
    };
    const followed = inView() || this.follows;
    this.follows = false;
    this.cursor = player.now();
    if (followed && !inView()) this.show(this.axis.placeOf(this.cursor) - this.span / 20, this.span);
    this.redraw();
  }

  paint() {
    this.targets = new Painter(this).paint();
    this.range.value = `${clock(this.axis.timeAt(this.from))} to ${clock(this.axis.timeAt(this.from + this.span))}`;
    this.playButton.textContent = player.owner === this ? 'Stop' : 'Play';
  }
}

const viewers = new Map([...document.querySelectorAll('.viewer')].map(section => [`#${section.id}`, new Viewer(section)]));

// The whole of a row or rung goes where its time does.
const ROWS = '.finding, tr, li';
for (const link of document.querySelectorAll('a.at')) link.closest(ROWS).classList.add('goes');
document.addEventListener('click', event => {
  const row = event.target.closest('.goes'), link = event.target.closest('a') || row?.querySelector('a.at');
  if (!link?.matches('.at') || (link !== event.target && String(getSelection()))) return;
  event.preventDefault();
  const viewer = viewers.get(link.getAttribute('href')), start = Number(link.dataset.start), end = Number(link.dataset.end);
  const quiet = 'quiet' in link.dataset, same = mark => Math.abs(mark.start - start) < 1e-5 && (mark.lasting || Math.abs(mark.end - end) < 1e-5);
  const about = row.innerText.replace(link.textContent, '').split(/\s*[\t\n]\s*/).filter(Boolean).join(' · ');
  viewer.choose((!quiet && viewer.events.find(same)) || { start, end, about }, !quiet);
  viewer.section.querySelector('.scope').scrollIntoView({ block: 'nearest' });
  viewer.canvas.focus({ preventScroll: true });
});

addEventListener('beforeprint', () => viewers.forEach(viewer => viewer.paint()));
