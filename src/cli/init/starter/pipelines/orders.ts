import { BQDataset, BQField, BQFieldType, BQPartitioning, BQSourceTable } from "@datoria/sdk";

export const shop = BQDataset({ project: "my-project", name: "shop", location: "US" });

export const orders = BQSourceTable({
  dataset: shop,
  name: "orders",
  partitioning: BQPartitioning.Day("date"),
  localData: "data/orders.csv",
  schema: [
    BQField("order_id", BQFieldType.Integer, "REQUIRED"),
    BQField("date", BQFieldType.Date, "REQUIRED"),
    BQField("product", BQFieldType.String, "REQUIRED"),
    BQField("amount", BQFieldType.Numeric, "REQUIRED"),
  ],
});
