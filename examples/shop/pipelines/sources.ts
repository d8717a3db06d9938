import { BQField, BQFieldType, BQPartitioning, BQSourceTable, expect } from "@datoria/sdk";
import { raw } from "./datasets";
import { Form, PII } from "./privacy";

export const products = BQSourceTable({
  dataset: raw,
  name: "products",
  partitioning: BQPartitioning.Unpartitioned,
  localData: "data/products.csv",
  schema: [
    BQField("product_id", BQFieldType.String, "REQUIRED", { tests: [expect.primaryKey()] }),
    BQField("name", BQFieldType.String, "REQUIRED"),
    BQField("category", BQFieldType.String, "REQUIRED"),
    BQField("price", BQFieldType.Numeric, "REQUIRED", { tests: [expect.exclusiveMinimum(0)] }),
  ],
});

export const customers = BQSourceTable({
  dataset: raw,
  name: "customers",
  partitioning: BQPartitioning.Unpartitioned,
  localData: "data/customers.csv",
  schema: [
    BQField("customer_id", BQFieldType.String, "REQUIRED", { tests: [expect.primaryKey()] }),
    BQField("email", BQFieldType.String, "REQUIRED", {
      classifiers: [PII.Email, Form.ClearText],
      tests: [expect.like("%@%")],
    }),
    BQField("phone", BQFieldType.String, "NULLABLE", { classifiers: [PII.Phone, Form.ClearText] }),
    BQField("country", BQFieldType.String, "REQUIRED"),
  ],
});

export const orders = BQSourceTable({
  dataset: raw,
  name: "orders",
  partitioning: BQPartitioning.Day("date"),
  localData: "data/orders-*.csv",
  schema: [
    BQField("order_id", BQFieldType.Integer, "REQUIRED", { tests: [expect.primaryKey()] }),
    BQField("date", BQFieldType.Date, "REQUIRED"),
    BQField("customer_id", BQFieldType.String, "REQUIRED", { tests: [expect.references(customers, "customer_id")] }),
    BQField("product_id", BQFieldType.String, "REQUIRED", { tests: [expect.references(products, "product_id")] }),
    BQField("quantity", BQFieldType.Integer, "REQUIRED", { tests: [expect.minimum(1)] }),
    BQField("discount_percent", BQFieldType.Integer, "NULLABLE", { tests: [expect.between(0, 100)] }),
    BQField("status", BQFieldType.String, "REQUIRED", { tests: [expect.inAcceptedValues(["paid", "refunded"])] }),
  ],
});
