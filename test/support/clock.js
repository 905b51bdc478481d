export const START = Date.UTC(2027, 0, 15, 12) / 1000;

/** Stands still until it is told to move. A sleep moves only its monotonic side, and takes no time. */
export class TestClock {
  milliseconds = START * 1000;
  ticks = 0;

  now = () => this.milliseconds;
  monotonic = () => this.ticks;

  async sleep(milliseconds) {
    const until = this.ticks + milliseconds;
    await new Promise(setImmediate);
    this.ticks = Math.max(this.ticks, until);
  }

  advance(seconds) {
    this.milliseconds += Math.round(seconds * 1000);
    this.ticks += Math.abs(seconds * 1000);
  }

  setTo(seconds) {
    this.advance(seconds - this.milliseconds / 1000);
  }
}
