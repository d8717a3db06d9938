// Makes QuickJS read the time zone of a date's text as V8 does. The language defines only ISO 8601's form, and each
// engine reads others in its own way. BigQuery's own text of a timestamp, `2025-01-15 09:00:00-08`, is one of those.

const ISO_START = /^\d{4}-\d\d-\d\dt/i;
const ISO = /^.{11}\d\d:\d\d(:\d\d(\.\d+)?)?(z|[+-]\d\d:?\d\d)?$/i;
/** All up to the end of a time of day, a zone's name, an offset, and a remark in parentheses. */
const ZONED =
  /^(.*?\d:\d+(?::\d+)?(?:\.\d+)?(?:\s*[ap]m\b)?)\s*([a-z]*)\s*(?:([+-])(\d{1,4})(?::(\d\d))?)?\s*(?:\(.*\))?$/i;
/** The only names that V8 knows, with their hours east of UTC. */
const ZONES = new Map(
  Object.entries({
    z: 0,
    ut: 0,
    utc: 0,
    gmt: 0,
    edt: -4,
    est: -5,
    cdt: -5,
    cst: -6,
    mdt: -6,
    mst: -7,
    pdt: -7,
    pst: -8,
  }),
);

export function parseDatesAsV8() {
  const { parse } = Date;
  /** @param {unknown} given */
  const replacement = (given) => {
    const text = String(given);
    if (ISO_START.test(text)) return ISO.test(text) ? parse(text.toUpperCase()) : Number.NaN;
    const [, local, name, sign, digits = "0", minutes] = ZONED.exec(text) ?? [];
    if (local === undefined) return parse(text);
    const hours = name === "" ? 0 : (ZONES.get(name.toLowerCase()) ?? Number.NaN);
    const [whole, part] = digits.length > 2 ? [digits.slice(0, -2), digits.slice(-2)] : [digits, minutes ?? 0];
    const east = sign === undefined ? hours * 60 : (sign === "-" ? -1 : 1) * (Number(whole) * 60 + Number(part));
    // The process runs in UTC, so the text without its zone is read as UTC.
    return Number.isNaN(hours) ? hours : parse(local) - east * 60_000;
  };
  Object.defineProperty(Date, "parse", { value: replacement });
  const Reading = new Proxy(Date, {
    construct(target, args, subclass) {
      const isText = args.length === 1 && typeof args[0] === "string";
      return Reflect.construct(target, isText ? [replacement(args[0])] : args, subclass);
    },
  });
  Date.prototype.constructor = Reading;
  globalThis.Date = Reading;
}
