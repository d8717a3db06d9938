import type { Classifier, Label } from "./classifier.js";
import { limited, type Tagged } from "./definition.js";
import type { Dependency } from "./dependency.js";
import type { PartitionExpr } from "./expression.js";
import type { Schema } from "./field.js";
import type { InformationTable } from "./governance.js";
import type { Job } from "./job.js";
import type { BQPartition } from "./partition.js";
import type { BQTable, BQView } from "./table.js";
import type { BQAggregateUdf, BQTableFunction, BQUdf } from "./udf.js";

/** A piece of SQL, with what was interpolated into it. */
export interface Fragment extends Tagged<"fragment"> {
  /** The text before, between and after the values. */
  readonly parts: readonly string[];
  readonly values: readonly Interpolation[];
  /** Whether the text was computed, and so is not in a source file as such. */
  readonly raw: boolean;
}

/** The name of a column or an alias. It is quoted where that is needed. */
export interface Identifier extends Tagged<"identifier"> {
  readonly name: string;
}

/** A value that becomes one SQL literal. A `Date` is a TIMESTAMP. */
export type Scalar = string | number | bigint | boolean | null | Date | Uint8Array | Label | Classifier;

/** What may stand in `${...}`. A partitioned table or job needs a selector, such as `.atExecutionDate()`. */
export type Interpolation =
  | Scalar
  | readonly Scalar[]
  | Fragment
  | Identifier
  | Dependency
  | BQTable<Schema, "none">
  | Job<Schema, "none">
  | BQView
  | InformationTable
  | PartitionExpr
  | BQPartition
  | BQUdf
  | BQAggregateUdf
  | BQTableFunction;

const prototype = {
  toString(): never {
    throw new TypeError("a SQL fragment cannot become a string; is the `sql` tag missing before a template?");
  },
};

function snapshot(value: Interpolation): Interpolation {
  if (typeof value !== "object" || value === null || "$datoria" in value) return value;
  if (value instanceof Date) return new Date(value.getTime());
  if (value instanceof Uint8Array || Array.isArray(value)) return value.slice();
  return value;
}

/** @internal */
export function fragment(parts: readonly string[], values: readonly Interpolation[], raw: boolean): Fragment {
  const data = { __proto__: prototype, $datoria: "fragment", parts, values: values.map(snapshot), raw } as const;
  return Object.freeze(data);
}

/**
 * GoogleSQL, as typed: a backslash stays a backslash, except in `` \` `` and `\${`. Interpolated values stay values,
 * and never become SQL text.
 *
 * @example
 * sql`SELECT * FROM ${orders.atExecutionDate()} WHERE region = ${region}`
 */
export function sql(strings: TemplateStringsArray, ...values: Interpolation[]): Fragment {
  if (!Array.isArray(strings?.raw)) {
    throw new TypeError("`sql` is a template tag: write sql`...`, or sql.raw(text) for text that you trust");
  }
  return fragment(strings.raw, values, false);
}

/** Makes SQL of a string, with no escaping. Never give it text from outside. */
sql.raw = limited("sql.raw", (text: string): Fragment => {
  if (typeof text !== "string") throw new TypeError(`sql.raw takes a string, not ${typeof text}`);
  return fragment([text], [], true);
});

/** A column or alias whose name is computed. A dot is part of the name, not a path. */
export const StringIdent = limited(
  "StringIdent",
  (name: string): Identifier => Object.freeze({ $datoria: "identifier", name }),
);
