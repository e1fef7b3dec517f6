// Times come as exact text in the feed's unit, and are BigInt nanoseconds here.

const DIGITS = { s: 9, ms: 6, us: 3, ns: 0 };
const SECOND = 10n ** 9n;
const DAY = 86400n * SECOND;
const CLOCK_STEPS = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
];

export class Clock {
  constructor({ time_unit, dated }) {
    this.digits = DIGITS[time_unit ?? "s"];
    this.dated = dated;
  }

  parse(time) {
    const text = typeof time === "number" && Math.abs(time) < 1e-6 ? time.toFixed(9) : String(time);
    const [whole, fraction = ""] = text.split(".");
    return BigInt(whole + fraction.padEnd(this.digits, "0").slice(0, this.digits));
  }

  // With every digit it has; without its date if that is the date of `beside`.
  show(time, beside) {
    const instant = typeof time === "bigint" ? time : this.parse(time);
    if (!this.dated || instant < 0n) return decimal(instant, this.digits);
    const date = new Date(Number(instant / SECOND) * 1000).toISOString();
    const sameDay = beside !== undefined && this.parse(beside) / DAY === instant / DAY;
    const fraction = decimal(instant % SECOND, 9).slice(1);
    return `${sameDay ? "" : `${date.slice(0, 10)} `}${date.slice(11, 19)}${fraction}`;
  }

  // Maps `[first, last]` onto `[left, right]`, with round ticks.
  axis(first, last, left, right) {
    const span = last > first ? last - first : 1n;
    const x = (instant) => left + (Number(instant - first) / Number(span)) * (right - left);
    const long = this.digits > 3 ? span < SECOND : !this.dated || span < SECOND;
    const step = this.#step(
      span / BigInt(Math.max(1, Math.floor((right - left) / (long ? 150 : 80)))),
    );
    const ticks = [];
    for (let at = (first / step) * step; at <= first + span; at += step) {
      if (at >= first) ticks.push({ x: x(at), label: this.#label(at, step) });
    }
    return { x, ticks };
  }

  #step(least) {
    const days = this.dated && least > DAY / 2n;
    if (this.dated && least >= SECOND && !days) {
      return CLOCK_STEPS.map((seconds) => BigInt(seconds) * SECOND).find((step) => step >= least);
    }
    for (let power = days ? DAY : 1n; ; power *= 10n) {
      const step = [power, 2n * power, 5n * power].find((candidate) => candidate >= least);
      if (step) return step;
    }
  }

  #label(instant, step) {
    const text = this.show(instant);
    if (!this.dated || instant < 0n) return text;
    if (step >= DAY || instant % DAY === 0n) return text.slice(0, 10);
    return step >= 60n * SECOND ? text.slice(11, 16) : text.slice(11);
  }
}

function decimal(number, digits) {
  const text = (number < 0n ? -number : number).toString().padStart(digits + 1, "0");
  const cut = text.length - digits;
  const fraction = text.slice(cut).replace(/0+$/, "");
  return `${number < 0n ? "-" : ""}${text.slice(0, cut)}${fraction && `.${fraction}`}`;
}
