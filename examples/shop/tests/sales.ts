import { TestRelation, UnitTest } from "@datoria/sdk";
import { discounted, sales } from "../pipelines/sales";
import { customers, orders, products } from "../pipelines/sources";

export const discountsRoundToTheCent = UnitTest({
  testSubject: discounted,
  assertEquals: [
    { amount: "5.90", percent: 25, result: "4.43" },
    { amount: "5.90", percent: null, result: "5.90" },
  ],
});

const order = { date: "2025-01-01", customer_id: "C1", product_id: "P1" };

export const refundsAreNotSales = UnitTest({
  testSubject: sales,
  testRelations: [
    TestRelation(products, { product_id: "P1", category: "tea", price: "4.00" }),
    TestRelation(customers, { customer_id: "C1", email: "c1@example.com" }),
    TestRelation(
      orders,
      { ...order, order_id: 1, quantity: 3, discount_percent: 10, status: "paid" },
      { ...order, order_id: 2, quantity: 1, status: "refunded" },
    ),
  ],
  assertEquals: [{ order_id: 1, category: "tea", amount: "10.80" }],
});
