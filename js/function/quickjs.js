// Makes QuickJS answer a UDF as V8 does, which is what BigQuery runs, where the language leaves an engine a choice.

/** @param {string} body the UDF's code */
export function imitateV8(body) {
  sortAsV8();
  nameTheTimeZone();
  // This slows every match, so only code that may ask for it gets it.
  if (/\bRegExp\s*[.[]/.test(body)) rememberLastMatch();
}

/** Up to this length V8 sorts by insertion alone. */
const SHORT = 63;

/**
 * A comparator that never gives 0, or that gives a boolean, has no defined result, yet much code has one. V8 only ever
 * asks whether a later item precedes an earlier one, and so do we. For a short list we ask in the same sequence too.
 */
function sortAsV8() {
  const { sort } = Array.prototype;
  /** @type {(this: unknown[], compare?: (a: unknown, b: unknown) => number) => unknown[]} */
  const replacement = function (compare) {
    if (typeof compare !== "function") return sort.call(this, compare);
    /** @type {(a: unknown, b: unknown) => boolean} */
    const precedes = (a, b) => compare(a, b) < 0;
    if (!Array.isArray(this) || this.includes(undefined)) {
      return sort.call(this, (a, b) => Number(precedes(b, a)) - Number(precedes(a, b)));
    }
    const items = [...this];
    if (items.length <= SHORT) return Object.assign(this, insertionSort(items, precedes));
    /** @type {(a: number, b: number) => number} */
    const order = (a, b) => (precedes(items[Math.max(a, b)], items[Math.min(a, b)]) ? b - a : a - b);
    const positions = /** @type {number[]} */ (sort.call([...items.keys()], order));
    return Object.assign(
      this,
      positions.map((position) => items[position]),
    );
  };
  Object.defineProperty(Array.prototype, "sort", { value: replacement });
}

/**
 * Keeps the run with which the list starts, reversed if it descends, and inserts the rest by binary search.
 * @type {(items: unknown[], precedes: (a: unknown, b: unknown) => boolean) => unknown[]}
 */
function insertionSort(items, precedes) {
  if (items.length < 2) return items;
  const descends = precedes(items[1], items[0]);
  let run = 2;
  while (run < items.length && precedes(items[run], items[run - 1]) === descends) run++;
  const sorted = descends ? items.slice(0, run).reverse() : items.slice(0, run);
  for (const item of items.slice(run)) {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (precedes(item, sorted[middle])) high = middle;
      else low = middle + 1;
    }
    sorted.splice(low, 0, item);
  }
  return sorted;
}

function nameTheTimeZone() {
  for (const name of /** @type {const} */ (["toString", "toTimeString"])) {
    const original = Date.prototype[name];
    /** @this {Date} */
    const value = function () {
      return original.call(this).replace("(UTC)", "(Coordinated Universal Time)");
    };
    Object.defineProperty(Date.prototype, name, { value });
  }
}

/** Adds `RegExp.$1` and its kin, which tell of the last successful match of any regular expression. */
function rememberLastMatch() {
  const { exec } = RegExp.prototype;
  /** @type {RegExpExecArray} */
  let last = Object.assign(/** @type {[string]} */ ([""]), { index: 0, input: "" });
  /** @type {(this: RegExp, text: string) => RegExpExecArray | null} */
  const value = function (text) {
    const match = exec.call(this, text);
    // A copy, since the caller may change what it gets.
    if (match) last = Object.assign(/** @type {[string]} */ ([...match]), { index: match.index, input: match.input });
    return match;
  };
  Object.defineProperty(RegExp.prototype, "exec", { value });
  /** @type {[string[], () => string | undefined][]} */
  const properties = [
    [["input", "$_"], () => last.input],
    [["lastMatch", "$&"], () => last[0]],
    [["lastParen", "$+"], () => last.slice(1).at(-1)],
    [["leftContext", "$`"], () => last.input.slice(0, last.index)],
    [["rightContext", "$'"], () => last.input.slice(last.index + last[0].length)],
  ];
  for (let group = 1; group <= 9; group++) properties.push([[`$${group}`], () => last[group]]);
  for (const [names, read] of properties) {
    for (const name of names) Object.defineProperty(RegExp, name, { configurable: true, get: () => read() ?? "" });
  }
}
