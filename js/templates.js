// The texts of tagged templates, which are kept out of the code and fetched only when something looks at them.
// Few are: most go from the `sql` tag into a fragment and no further. An edit to those cannot change what the code does.

/** Asks a template's raw texts for their site, which does not count as looking. */
export const SITE = Symbol();

const { parse } = JSON;
const { assign, freeze } = Object;
/** Every way to look at an object, or to change it. */
const TRAPS = /** @type {(keyof typeof Reflect)[]} */ (Object.getOwnPropertyNames(Reflect));
const reflect = Object.fromEntries(TRAPS.map((name) => [name, /** @type {Function} */ (Reflect[name])]));

export class Templates {
  /** @type {number[]} The sites whose texts were looked at. */
  read = [];
  /** @type {(string | ModuleTexts)[]} By module, as JSON until they are needed. */
  #texts = [];
  /** @type {Map<number, object>} A site gives the same object each time. */
  #bySite = new Map();

  /** @type {(module: number, json: string) => void} */
  add(module, json) {
    this.#texts[module] = json;
  }

  /**
   * The first argument of a tag.
   * @type {(module: number, firstSite: number, site: number) => object}
   */
  strings(module, firstSite, site) {
    let strings = this.#bySite.get(firstSite + site);
    if (strings === undefined) {
      /** @type {[unknown[], string[]]} */
      const [cooked, raw] = [[], []];
      let isFilled = false;
      const fill = () => {
        if (isFilled) return;
        isFilled = true;
        this.read.push(firstSite + site);
        const texts = this.#textsOf(module)[site];
        freeze(assign(raw, texts.raw));
        freeze(
          Object.defineProperty(assign(cooked, texts.cooked?.map((text) => text ?? undefined) ?? raw), "raw", {
            value: watchedRaw,
          }),
        );
      };
      const watchedRaw = new Proxy(raw, new Watch(fill, SITE, firstSite + site));
      strings = new Proxy(cooked, new Watch(fill, "raw", watchedRaw));
      this.#bySite.set(firstSite + site, strings);
    }
    return strings;
  }

  /** @param {number} module */
  #textsOf(module) {
    const texts = this.#texts[module];
    if (typeof texts !== "string") return texts;
    this.#texts[module] = parse(texts);
    return /** @type {ModuleTexts} */ (this.#texts[module]);
  }
}

/** A proxy's handler, which fills its target ahead of anything but the reading of one key. */
class Watch {
  /**
   * @param {() => void} fill
   * @param {string | symbol} key
   * @param {unknown} value
   */
  constructor(fill, key, value) {
    this.fill = fill;
    this.key = key;
    this.value = value;
  }

  /** @type {(target: object, key: string | symbol) => unknown} */
  get(target, key) {
    if (key === this.key) return this.value;
    this.fill();
    return reflect.get(target, key);
  }
}

for (const name of TRAPS.filter((name) => name !== "get")) {
  /** @type {(this: Watch, ...operands: unknown[]) => unknown} */
  const trap = function (...operands) {
    this.fill();
    return reflect[name](...operands);
  };
  assign(Watch.prototype, { [name]: trap });
}
