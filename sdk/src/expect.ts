import { define, type Severity, type Tagged } from "./definition.js";
import type { ColumnOf, Schema } from "./field.js";
import type { TransformationJob } from "./job.js";
import { type Fragment, type Identifier, StringIdent } from "./sql.js";
import type { BQTable, BQView } from "./table.js";
import type { BQType } from "./types.js";

declare const suits: unique symbol;

/** Something that must hold for every row. It goes in the `tests` of a column or a table, as `On` says. */
export interface Expectation<On extends "column" | "table", Column extends string = string>
  extends Tagged<"expectation"> {
  readonly test: string;
  readonly severity: Severity;
  readonly [suits]?: { readonly on: (place: On) => void; readonly column: Column };
  /** Reports a failure, but lets the rows be published. */
  warn(): Expectation<On, Column>;
}

/** A value to compare a column with. Dates and exact numbers may be strings. */
export type Comparable = string | number | bigint | boolean | Date | Uint8Array;

export interface CustomExpectation {
  readonly name: string;
  /** A condition that is true of a bad row. */
  readonly violation: (column: Identifier) => Fragment;
  /** What a failure says. */
  readonly message?: string;
}

type OfColumn = Expectation<"column", never>;
type OfEither = Expectation<"column" | "table", never>;

const methods = {
  warn(this: OfEither): OfEither {
    return define("expectation", { ...this, severity: "warning" });
  },
};

function expectation<E extends Tagged<"expectation">>(test: string, details?: object): E {
  return define<E>("expectation", { ...details, test, severity: "error" }, methods);
}

/** The host puts the tested column in place of this name. */
const TESTED_COLUMN = StringIdent("__datoria_column__");

/**
 * Data tests for the `tests` of a column or table. NULLs pass, except where it says otherwise. During a run each new
 * partition is tested before it is published. On a REPEATED field they apply to each element, except `minLength`,
 * `maxLength` and `custom`, which see the array.
 */
export const expect = Object.freeze({
  /** No value is NULL. */
  notNull: (): OfColumn => expectation("notNull"),
  /** No value occurs twice. */
  unique: (): OfColumn => expectation("unique"),
  /** No value is NULL, and none occurs twice. */
  primaryKey: (): OfColumn => expectation("primaryKey"),
  /** The condition is false for no row, as in `` validScalar(sql`net <= gross`) ``. */
  validScalar: (condition: Fragment): OfEither => expectation("validScalar", { condition }),
  /** The condition on all rows together is not false, as in `` validAggregate(sql`SUM(amount) > 0`) ``. */
  validAggregate: (condition: Fragment): OfEither => expectation("validAggregate", { condition }),
  /** Every value is one of these. */
  inAcceptedValues: (values: readonly (Comparable | null)[]): OfColumn => expectation("inAcceptedValues", { values }),
  /** Every value is at least this. */
  minimum: (value: Comparable): OfColumn => expectation("minimum", { value }),
  /** Every value is at most this. */
  maximum: (value: Comparable): OfColumn => expectation("maximum", { value }),
  /** Every value is more than this. */
  exclusiveMinimum: (value: Comparable): OfColumn => expectation("exclusiveMinimum", { value }),
  /** Every value is less than this. */
  exclusiveMaximum: (value: Comparable): OfColumn => expectation("exclusiveMaximum", { value }),
  /** Every value is from `low` to `high`, both included. */
  between: (low: Comparable, high: Comparable): OfColumn => expectation("between", { low, high }),
  /** Every value is at least this long. */
  minLength: (length: number): OfColumn => expectation("minLength", { length }),
  /** Every value is at most this long. */
  maxLength: (length: number): OfColumn => expectation("maxLength", { length }),
  /** Every value matches a `LIKE` pattern, in which `%` is any text and `_` is one character. */
  like: (pattern: string): OfColumn => expectation("like", { pattern }),
  /** Every value can be cast to the type. */
  tryCast: (type: BQType): OfColumn => expectation("tryCast", { type }),
  /** Every value occurs in a column of another table. */
  references: <S extends Schema>(
    table: BQTable<S> | TransformationJob<S> | BQView<S>,
    column: NoInfer<ColumnOf<S>>,
  ): OfColumn => expectation("references", { table, column }),
  /** For a table: no two rows agree in all of these columns. NULL agrees with NULL. */
  uniqueColumns: <const Column extends string>(columns: readonly Column[]): Expectation<"table", NoInfer<Column>> =>
    expectation("uniqueColumns", { columns }),
  /**
   * A test of your own.
   *
   * @example
   * expect.custom({ name: "even", violation: (column) => sql`MOD(${column}, 2) != 0`, message: "is odd" })
   */
  custom(options: CustomExpectation): OfColumn {
    if (typeof options?.violation !== "function") {
      throw new TypeError("`violation` must be a function from the column to a condition");
    }
    return expectation("custom", { ...options, violation: options.violation(TESTED_COLUMN) });
  },
});
