import type { Classified } from "./classifier.js";
import { define, limited, strict, type Tagged, withIgnored } from "./definition.js";
import type { Expectation } from "./expect.js";
import type { BQType } from "./types.js";

/** `REQUIRED` refuses NULL, and `REPEATED` makes the column an array. */
export type FieldMode = "REQUIRED" | "NULLABLE" | "REPEATED";

export interface FieldOptions extends Classified {
  readonly description?: string;
  /** Its former name. A migration renames it and keeps its values, and nothing is rebuilt. */
  readonly renamedFrom?: string;
  /** What must hold of the column in every row, such as `[expect.notNull()]`. */
  readonly tests?: readonly Expectation<"column">[];
}

/** What `columns` says about a column whose name and type come from a query. */
export interface ColumnOptions extends FieldOptions {
  /** By default an array is `REPEATED`, and anything else `NULLABLE`. On a view, `REQUIRED` is a test. */
  readonly mode?: FieldMode;
}

/** By a column's name, or by a path such as `"address.city"`. A name that the query does not give is an error. */
export type Columns = Readonly<Record<string, ColumnOptions>>;

/** A column, or a field of a struct. */
export interface BQField<Name extends string = string, Value = unknown, Mode extends FieldMode = FieldMode>
  extends Tagged<"field">,
    FieldOptions {
  readonly name: Name;
  readonly type: BQType<Value>;
  readonly mode: Mode;
  /** A struct's own fields. */
  readonly fields?: Schema;
  /** The field as a view has it: BigQuery's views have no `REQUIRED` columns. */
  asViewType(): BQField<Name, Value, Mode extends "REPEATED" ? "REPEATED" : "NULLABLE">;
}

/** The columns of a table or view, in order. */
export type Schema = readonly BQField[];

type Cell<Field> =
  Field extends BQField<string, infer Value, infer Mode>
    ? Mode extends "REPEATED"
      ? readonly Value[] | null
      : Mode extends "REQUIRED"
        ? Value
        : Value | null
    : never;

/** A row of a schema, as a test gives it. Any column may be left out. */
export type Row<S extends Schema> = { readonly [Field in S[number] as Field["name"]]?: Cell<Field> };

/** The name of any of a schema's columns. */
export type ColumnOf<S extends Schema> = S[number]["name"];

const methods = strict("", {
  asViewType(this: BQField): BQField {
    const mode = this.mode === "REQUIRED" ? "NULLABLE" : this.mode;
    return define("field", { ...this, mode, fields: this.fields?.map((field) => field.asViewType()) });
  },
});

const STRUCT: BQType = Object.freeze({ $datoria: "type", name: "STRUCT" });

const ARGUMENTS = ["name", "type", "mode"] as const;

// Fields are the most numerous values of a project, so one without options skips the copying in `define`.
function field(name: string, type: BQType, mode: FieldMode, options: object | undefined): unknown {
  if (options === undefined)
    return Object.freeze({ $datoria: "field", name, type, mode, asViewType: methods.asViewType });
  const made = define<BQField>("field", Object.assign(checked(options), { name, type, mode }), methods);
  // Another field may be spread as the options, to share its description and its tests.
  const given: Partial<BQField> = options === null || "$datoria" in options ? {} : options;
  const overruled = ARGUMENTS.find((key) => given[key] !== undefined && given[key] !== made[key]);
  if (overruled)
    return withIgnored(made, `a field's \`${overruled}\` is an argument of BQField, not one of its options`);
  return given.fields && type.name !== "STRUCT" ? withIgnored(made, "only BQField.struct takes `fields`") : made;
}

function checked(options: object): object {
  if (typeof options !== "object") throw new TypeError("a field's options are an object, such as { description }");
  return { ...options };
}

/**
 * A column.
 *
 * @example
 * BQField("order_id", BQFieldType.String, "REQUIRED", { tests: [expect.unique()] })
 */
export function BQField<const Name extends string, Value, Mode extends FieldMode = "NULLABLE">(
  name: Name,
  type: BQType<Value>,
  mode?: Mode,
  options?: FieldOptions,
): BQField<Name, Value, NoInfer<Mode>>;
// This does the work of `limited` itself, which spares each field the call of a wrapper.
export function BQField(name: string, type: BQType, mode?: FieldMode, options?: object, surplus?: unknown): BQField {
  const made = field(name, type, mode ?? "NULLABLE", options) as BQField;
  return surplus === undefined ? made : withIgnored(made, "BQField() takes 4 arguments, but was given more");
}

/**
 * A column of nested fields.
 *
 * @example
 * BQField.struct("items", "REPEATED", [BQField("sku", BQFieldType.String)])
 */
BQField.struct = limited(
  "BQField.struct",
  <const Name extends string, Mode extends FieldMode, const Fields extends Schema>(
    name: Name,
    mode: Mode,
    fields: Fields,
    options: FieldOptions = {},
  ): BQField<Name, Row<Fields>, Mode> =>
    field(name, STRUCT, mode, { ...checked(options), fields }) as BQField<Name, Row<Fields>, Mode>,
  4,
);
