import { Check, Classifier, InformationSchema, Reclassify, sql } from "@datoria/sdk";
import { reporting } from "./datasets";

export const PII = Classifier({
  name: "PII",
  labels: ["Email", "Phone"],
  description: "Data that identifies a person",
});

export const Form = Classifier({
  name: "Form",
  labels: ["ClearText", "Hashed"],
  description: "Whether personal data can be read as it is",
});

export const hashing = Reclassify({ function: "sha256", from: Form.ClearText, to: Form.Hashed });

export const noClearTextInReporting = Check({
  name: "no_clear_text_pii_in_reporting",
  description: "Personal data reaches the reporting dataset only as a hash",
  query: sql`
    SELECT column_id
    FROM ${InformationSchema.columns}
    WHERE dataset_name = ${reporting.name} AND ${Form.ClearText} IN UNNEST(classifiers)
  `,
});
