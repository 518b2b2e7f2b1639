// The waveform, with digits over the stretches in which they were said.
import { RATE } from "./audio.js";

const STEP = 80; // samples per peak
const PIXELS_PER_SECOND = 110; // at least; a longer recording scrolls
const WIDEST = 16000;

export class Timeline {
  constructor(scroller, track, canvas, layer) {
    Object.assign(this, { scroller, track, canvas, layer });
    new ResizeObserver(() => this.redraw()).observe(scroller);
    this.clear();
  }

  get seconds() {
    return (this.peaks.length * STEP) / RATE;
  }

  clear(span = 4) {
    Object.assign(this, { peaks: [], marks: [], span });
    this.redraw();
  }

  append(samples, follow = true) {
    for (let at = 0; at < samples.length; at += STEP) {
      this.peaks.push(samples.subarray(at, at + STEP).reduce((peak, sample) => Math.max(peak, Math.abs(sample)), 0));
    }
    this.redraw(follow);
  }

  // Each mark is {digits, note, start, end, tone}. It is `spelt` if it has a word in place of digits.
  show(marks) {
    this.marks = marks;
    this.redraw();
  }

  redraw(follow = false) {
    this.follow ||= follow;
    this.request ??= requestAnimationFrame(() => {
      this.draw();
      this.request = this.follow = null;
    });
  }

  draw() {
    const { canvas, scroller, peaks } = this;
    const span = Math.max(this.span, this.seconds);
    const width = Math.min(Math.max(scroller.clientWidth, span * PIXELS_PER_SECOND), WIDEST);
    this.track.style.width = `${width}px`;
    Object.assign(canvas, { width, height: canvas.clientHeight });
    const pen = canvas.getContext("2d");
    pen.fillStyle = getComputedStyle(canvas).color;
    const loudest = peaks.reduce((a, b) => Math.max(a, b), 0.05);
    const step = (width * STEP) / RATE / span;
    pen.fillRect(0, canvas.height / 2, width, 0.5);
    peaks.forEach((peak, index) => {
      const height = (peak / loudest) * canvas.height * 0.95;
      pen.fillRect(index * step, (canvas.height - height) / 2, Math.max(step * 0.8, 1), height);
    });
    this.layer.replaceChildren(...this.marks.map((mark) => drawMark(mark, span)));
    if (this.follow) scroller.scrollLeft = (width * this.seconds) / span - scroller.clientWidth;
  }
}

function drawMark({ digits, note, start, end, tone, spelt }, span) {
  const mark = Object.assign(document.createElement("div"), { className: `mark ${tone}` });
  mark.classList.toggle("spelt", Boolean(spelt));
  mark.title = `${start.toFixed(2)}–${end.toFixed(2)} s`;
  mark.style.left = `${(100 * start) / span}%`;
  mark.style.width = `${(100 * (end - start)) / span}%`;
  mark.append(
    Object.assign(document.createElement("b"), { textContent: digits }),
    Object.assign(document.createElement("small"), { textContent: note }),
  );
  return mark;
}
