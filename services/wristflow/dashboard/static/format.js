// Numbers, times and names, as people read them.

export const count = (number) => number.toLocaleString("en");

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** A label may be any string, even "constructor". */
export const own = (object, key) => (Object.hasOwn(object, key) ? object[key] : undefined);

export const percent = (share) => `${Math.round(share * 100)}%`;

/** A probability is never shown as certain. */
export const chance = (share) => (share > 0.995 ? ">99%" : share < 0.005 ? "<1%" : percent(share));

/** "not_office" as "Not office". */
export const words = (name) => name.replaceAll("_", " ").replace(/^./u, (c) => c.toUpperCase());

export function duration(hours) {
  const seconds = Math.round(hours * 3600);
  if (seconds === 0) return "0 h";
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3570) return `${Math.round(seconds / 60)} min`;
  return `${Number(hours.toFixed(1))} h`;
}

export function ago(time, now) {
  const minutes = Math.floor((Date.parse(now) - Date.parse(time)) / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes} min ago`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ago`;
  const days = Math.floor(minutes / 1440);
  return days < 730 ? `${days} days ago` : `${Math.floor(days / 365.25)} years ago`;
}

const formats = new Map();

function format(time, zone, options) {
  const key = JSON.stringify([zone, options]);
  if (!formats.has(key)) {
    const make = (timeZone, more) =>
      new Intl.DateTimeFormat("en-GB", { ...options, ...more, timeZone });
    try {
      formats.set(key, make(zone || "UTC"));
    } catch {
      formats.set(key, make("UTC", { timeZoneName: "short" })); // A zone newer than the browser.
    }
  }
  return formats.get(key).format(new Date(time)).replace(",", "");
}

const DAY = { weekday: "short", day: "numeric", month: "short" };

export const shortDate = (time, zone) => format(time, zone, DAY);

export const longDate = (time, zone) => format(time, zone, { ...DAY, year: "numeric" });

export const dateRange = (first, last) =>
  first === last ? longDate(last) : `${longDate(first)} to ${longDate(last)}`;

export const isWeekend = (date) => new Date(date).getUTCDay() % 6 === 0;

/** When a zone's wall clock shows so many minutes after a date's midnight, in RFC 3339. */
export function instant(date, minutes, timeZone) {
  const names = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  const offset = (time) => {
    const [, sign, hours = 0, rest = 0] = names.format(time).match(/GMT([+-])?(\d+)?:?(\d+)?/);
    return (sign === "-" ? -60_000 : 60_000) * (60 * hours + Number(rest));
  };
  const wall = Date.parse(date) + minutes * 60_000;
  return new Date(wall - offset(wall - offset(wall))).toISOString();
}

export const clock = (time, zone, seconds) =>
  format(time, zone, {
    hour: "2-digit",
    minute: "2-digit",
    second: seconds ? "2-digit" : undefined,
  });

export const stamp = (time, zone) => `${longDate(time, zone)}, ${clock(time, zone, true)}`;

export const hoursIn = (window) =>
  (Date.parse(window.window_end) - Date.parse(window.window_start)) / 3_600_000;

export function span(window, zone) {
  const seconds = Math.round(hoursIn(window) * 3600) % 60 !== 0;
  return `${clock(window.window_start, zone, seconds)}–${clock(window.window_end, zone, seconds)}`;
}

export const wallClock = (minute) =>
  [Math.floor(minute / 60), minute % 60].map((part) => String(part).padStart(2, "0")).join(":");
