import { TestRelation, UnitTest } from "@datoria/sdk";
import { dailySales } from "./daily_sales";
import { orders } from "./orders";

export const sumsEachProduct = UnitTest({
  testSubject: dailySales,
  testRelations: [
    TestRelation(
      orders,
      { date: "2025-01-01", product: "tea", amount: "4.50" },
      { date: "2025-01-01", product: "tea", amount: "2.00" },
      { date: "2025-01-01", product: "coffee", amount: "12.00" },
    ),
  ],
  assertEquals: [
    { product: "tea", revenue: "6.50" },
    { product: "coffee", revenue: "12.00" },
  ],
});
