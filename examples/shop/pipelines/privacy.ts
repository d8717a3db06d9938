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

export const suppliers = "group:suppliers@example.com";

export const noClearTextInReporting = Check({
  name: "no_clear_text_pii_in_reporting",
  description: "Personal data reaches the reporting dataset only as a hash",
  query: sql`
    SELECT column_id
    FROM ${InformationSchema.columns}
    WHERE dataset_name = ${reporting.name} AND ${Form.ClearText} IN UNNEST(classifiers)
  `,
});

export const noPiiForSuppliers = Check({
  name: "no_pii_for_suppliers",
  description: "Suppliers get no personal data, not even as a hash",
  query: sql`
    SELECT column_id, role, granted_on
    FROM ${InformationSchema.grants} JOIN ${InformationSchema.columns} USING (table_id)
    WHERE principal = ${suppliers} AND ${PII} IN UNNEST(domains)
  `,
});

export const rowPoliciesFollowTheRows = Check({
  name: "row_policies_follow_the_rows",
  description: "Nothing flows from a table with a row access policy into one without",
  query: sql`
    SELECT from_table_id, to_table_id
    FROM ${InformationSchema.table_lineage}
    WHERE from_table_id IN (SELECT table_id FROM ${InformationSchema.row_access_policies})
      AND to_table_id NOT IN (SELECT table_id FROM ${InformationSchema.row_access_policies})
  `,
});
