import { define, limited, type Tagged } from "./definition.js";
import type { BQAggregateUdf, BQUdf } from "./udf.js";

/** One of a classifier's labels, such as `PII.Phone`. In SQL it is its full name, as a string. */
export interface Label extends Tagged<"label"> {
  readonly classifier: Classifier;
  readonly name: string;
}

/** Matches all of a classifier's labels, in a rule's `from`. */
export interface AnyLabel extends Tagged<"anyLabel"> {
  readonly classifier: Classifier;
}

export interface ClassifierOptions<Name extends string> {
  /** The domain, such as `"PII"`. */
  readonly name: string;
  readonly labels: readonly Name[];
  readonly description?: string;
  /** Whether labels follow the data downstream. By default they do. */
  readonly propagate?: boolean;
  /** How many of these labels one column or table may carry. By default, any number. */
  readonly cardinality?: "zero" | "one" | "zeroOrOne" | "zeroOrMore";
  /** The resource name of the BigQuery policy tag that protects the columns with a label. */
  readonly policyTags?: { readonly [L in NoInfer<Name>]?: string };
}

/** A domain of labels, each of which is a property. In SQL it is its name, as a string. */
export type Classifier<Name extends string = never> = Tagged<"classifier"> & {
  /** Matches all of the labels, in a rule's `from`. */
  readonly any: AnyLabel;
} & { readonly [L in Name]: Label };

/**
 * A domain of labels that follow the data from column to column.
 *
 * @example
 * const PII = Classifier({ name: "PII", labels: ["Phone", "AreaCode"] });
 * BQField("phone", BQFieldType.String, "NULLABLE", { classifiers: [PII.Phone] });
 */
export const Classifier = limited(
  "Classifier",
  <const Name extends string>(options: ClassifierOptions<Name>): Classifier<Name> => {
    const classifier: Record<string, unknown> = {};
    const labels = Array.isArray(options.labels) ? options.labels.slice() : undefined;
    for (const name of labels ?? []) classifier[name] = Object.freeze({ $datoria: "label", classifier, name });
    classifier.any = Object.freeze({ $datoria: "anyLabel", classifier });
    classifier.$datoria = "classifier";
    // The options have a key of their own, since a label may be called `name` or `description`.
    classifier.$options = Object.freeze({ ...options, labels: labels ?? options.labels });
    return Object.freeze(classifier) as Classifier<Name>;
  },
);

/** Turns one label into another. */
export interface Rule {
  readonly from: Label | AnyLabel | Classifier;
  /** Leave it out to drop the label. */
  readonly to?: Label | Classifier;
}

/** What a column or table says about labels. */
export interface Classified {
  /** Labels that start here. */
  readonly classifiers?: readonly (Label | Classifier)[];
  /** Changes to the labels that arrive here. */
  readonly reclassify?: readonly Rule[];
}

export interface ReclassifyOptions extends Rule {
  /** The name of a SQL function, or a function of your own. */
  readonly function: string | BQUdf | BQAggregateUdf;
}

export interface Reclassify extends Tagged<"reclassify">, ReclassifyOptions {}

/**
 * What a function does to the labels of its arguments, wherever it is called.
 *
 * @example
 * export const areaCodes = Reclassify({ function: "substr", from: PII.Phone, to: PII.AreaCode });
 */
export const Reclassify = limited(
  "Reclassify",
  (options: ReclassifyOptions): Reclassify => define("reclassify", options),
);
