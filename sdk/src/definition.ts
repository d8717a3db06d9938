/** What every value of the SDK has: the tag by which datoria knows it. It survives object spread. */
export interface Tagged<Kind extends string> {
  readonly $datoria: Kind;
}

/** A span of time, such as `"2 hours"` or `"90 days"`. */
export type Duration = `${number} ${"second" | "minute" | "hour" | "day" | "week"}${"" | "s"}`;

/** An `error` fails the command. A `warning` is only reported. */
export type Severity = "error" | "warning";

/** Labels that BigQuery shows on a dataset or table, and in billing. */
export type ResourceLabels = Readonly<Record<string, string>>;

/** @internal Freezes a tagged copy of `options`. Lists are copied, so a later `push` cannot change a definition. */
export function define<Definition extends Tagged<string>>(
  kind: Definition["$datoria"],
  options: object,
  methods?: object,
): Definition {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`a ${kind} is defined by one object of options, not by ${typeof options}`);
  }
  const definition: Record<string, unknown> = { ...options, ...methods, $datoria: kind };
  for (const key in options) {
    const value = definition[key];
    if (Array.isArray(value)) definition[key] = Object.freeze(value.slice());
  }
  return Object.freeze(definition) as unknown as Definition;
}

/** @internal A copy of `value` that tells datoria to warn, at its place, of something that it was given in vain. */
export function withIgnored<Value extends object>(value: Value, message: string): Value {
  return Object.freeze({ __proto__: Object.getPrototypeOf(value), ...value, $ignored: message });
}

type Marked = { readonly $ignored?: string } | undefined;

/** @internal Wraps `make`, so that an argument beyond those it declares gives a warning. Nothing checks types at run time. */
export function limited<Make>(name: string, make: Make, count = (make as () => object).length): Make {
  return function (this: Marked, ...given: unknown[]): object {
    const value = (make as (...given: unknown[]) => object).apply(this, given);
    // A list's `map` passes an index and the list after each item.
    const isMapped = given.length === 3 && typeof given[1] === "number" && Array.isArray(given[2]);
    if (given.length > count && !isMapped && given.slice(count).some((argument) => argument !== undefined)) {
      const takes = ["no arguments", "one argument"][count] ?? `${count} arguments`;
      return withIgnored(value, `${name}() takes ${takes}, but was given ${given.length}`);
    }
    // A method makes its result from `this`, which is then seen no more.
    return this?.$ignored === undefined ? value : withIgnored(value, this.$ignored);
  } as Make;
}

/** @internal Freezes `members`, with each function `limited` to the parameters that it declares. */
export function strict<Members extends object>(prefix: string, members: Members): Readonly<Members> {
  const entries = Object.entries(members).map(([key, member]) => [
    key,
    typeof member === "function" ? limited(prefix + key, member) : member,
  ]);
  return Object.freeze(Object.fromEntries(entries));
}
