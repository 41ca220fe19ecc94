// Dates, times and intervals, between their text and the counts that the binary format has. Days count from 2000.

const EPOCH = Date.UTC(2000, 0, 1);
const DAY_IN_MS = 86_400_000;
const SECOND = 1_000_000n;
const MINUTE = 60n * SECOND;
const HOUR = 60n * MINUTE;
export const DAY = 24n * HOUR;
// The calendar repeats every 400 years, which brings any year within the range of a Date.
const CYCLE = { years: 400, days: 146_097 };

const CLOCK = String.raw`(?<hours>\d+):(?<minutes>\d\d)(?::(?<seconds>\d\d(?:\.\d+)?))?`;
const ZONE = String.raw`(?: ?(?:Z|UTC|(?<sign>[+-])(?<zoneHours>\d\d)(?::?(?<zoneMinutes>\d\d))?(?::(?<zoneSeconds>\d\d))?))?`;
const TIME = new RegExp(`^${CLOCK}${ZONE}$`, 'i');
const TIMESTAMP = new RegExp(
  String.raw`^(?<year>\d{4,7})-(?<month>\d\d)-(?<day>\d\d)(?:[ T]${CLOCK}${ZONE})?(?<era> BC)?$`,
  'i',
);

export interface Moment {
  days: number;
  /** Since midnight. */
  microseconds: bigint;
  /** Seconds east of UTC. */
  offset: number;
  /** False for a month 13, a 30 February or a minute 60. */
  exists: boolean;
}

export interface Interval {
  months: number;
  days: number;
  microseconds: bigint;
}

type Groups = Partial<Record<string, string>>;

const padded = (value: number | bigint, width = 2): string => String(value).padStart(width, '0');

function microsecondsIn({ hours = '0', minutes = '0', seconds = '0' }: Groups): bigint {
  return BigInt(hours) * HOUR + BigInt(minutes) * MINUTE + BigInt(Math.round(Number(seconds) * 1e6));
}

function timeIn(groups: Groups): Moment {
  const { minutes = 0, seconds = 0, sign, zoneHours = 0, zoneMinutes = 0, zoneSeconds = 0 } = groups;
  const microseconds = microsecondsIn(groups);
  const offset = Number(zoneHours) * 3600 + Number(zoneMinutes) * 60 + Number(zoneSeconds);
  const exists = Number(minutes) < 60 && Number(seconds) < 61 && microseconds <= DAY;
  return { days: 0, microseconds, offset: sign === '-' ? -offset : offset, exists };
}

export function parseTime(text: string): Moment | undefined {
  const groups = TIME.exec(text)?.groups;
  return groups && timeIn(groups);
}

/** Takes the ISO forms, with or without a time and a zone. */
export function parseTimestamp(text: string): Moment | undefined {
  const groups = TIMESTAMP.exec(text)?.groups;
  if (!groups) return undefined;
  const year = groups.era ? 1 - Number(groups.year) : Number(groups.year);
  const month = Number(groups.month) - 1;
  const cycles = Math.floor((year - 2000) / CYCLE.years);
  const date = new Date(Date.UTC(year - cycles * CYCLE.years, month, Number(groups.day)));
  const time = timeIn(groups);
  return {
    ...time,
    days: (date.getTime() - EPOCH) / DAY_IN_MS + cycles * CYCLE.days,
    exists: time.exists && date.getUTCMonth() === month && Number(groups.year) > 0,
  };
}

/** `rest` goes between the date and its era. */
export function formatDate(days: number, rest = ''): string {
  const cycles = Math.floor(days / CYCLE.days);
  const date = new Date(EPOCH + (days - cycles * CYCLE.days) * DAY_IN_MS);
  const year = date.getUTCFullYear() + cycles * CYCLE.years;
  const monthAndDay = `${padded(date.getUTCMonth() + 1)}-${padded(date.getUTCDate())}`;
  return year > 0 ? `${padded(year, 4)}-${monthAndDay}${rest}` : `${padded(1 - year, 4)}-${monthAndDay}${rest} BC`;
}

export function formatTime(microseconds: bigint, leastDigits = 0): string {
  const clock = [microseconds / HOUR, (microseconds % HOUR) / MINUTE, (microseconds % MINUTE) / SECOND];
  const digits = padded(microseconds % SECOND, 6).replace(/0+$/, '');
  const fraction = digits.padEnd(leastDigits, '0');
  return clock.map((part) => padded(part)).join(':') + (fraction && `.${fraction}`);
}

export function formatOffset(seconds: number): string {
  const clock = formatTime(BigInt(Math.abs(seconds)) * SECOND);
  return (seconds < 0 ? '-' : '+') + clock.replace(/(:00)+$/, '');
}

/** With a zone, it has at least the milliseconds, as the text of a Date in a reply does. */
export function formatTimestamp(microseconds: bigint, withZone: boolean): string {
  const sinceMidnight = ((microseconds % DAY) + DAY) % DAY;
  const time = withZone ? `${formatTime(sinceMidnight, 3)}+00` : formatTime(sinceMidnight);
  return formatDate(Number((microseconds - sinceMidnight) / DAY), ` ${time}`);
}

export function formatInterval({ months, days, microseconds }: Interval): string {
  const counts = { year: Math.trunc(months / 12), mon: months % 12, day: days };
  const parts = [];
  // After a negative part, a positive one has its sign.
  let plus = '';
  for (const [unit, count] of Object.entries(counts)) {
    if (count === 0) continue;
    parts.push(`${count > 0 ? plus : ''}${count} ${unit}${count === 1 ? '' : 's'}`);
    plus = count < 0 ? '+' : '';
  }
  if (microseconds < 0n) parts.push(`-${formatTime(-microseconds)}`);
  else if (microseconds > 0n || parts.length === 0) parts.push(plus + formatTime(microseconds));
  return parts.join(' ');
}

const INTERVAL_PART = new RegExp(
  String.raw`\s*(?<sign>[+-]?)(?:${CLOCK}|(?<count>\d+) *(?<unit>year|mon|week|day|hour|min|sec)(?:th|ute|ond)?s?)`,
  'giy',
);
const UNITS: Partial<Record<string, Partial<Interval>>> = {
  year: { months: 12 },
  mon: { months: 1 },
  week: { days: 7 },
  day: { days: 1 },
  hour: { microseconds: HOUR },
  min: { microseconds: MINUTE },
  sec: { microseconds: SECOND },
};

/** Takes what the server writes, and whole numbers of units, such as `90 minutes`. */
export function parseInterval(text: string): Interval | undefined {
  if (text === '' || text.replace(INTERVAL_PART, '') !== '') return undefined;
  const total = { months: 0, days: 0, microseconds: 0n };
  for (const { groups = {} } of text.matchAll(INTERVAL_PART)) {
    const { sign = '', count = '1', unit = '' } = groups;
    const step = UNITS[unit.toLowerCase()] ?? { microseconds: microsecondsIn(groups) };
    const times = Number(sign + count);
    total.months += times * (step.months ?? 0);
    total.days += times * (step.days ?? 0);
    total.microseconds += BigInt(times) * (step.microseconds ?? 0n);
  }
  return total;
}
