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
