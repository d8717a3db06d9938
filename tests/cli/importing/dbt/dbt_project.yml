name: library
profile: library
on-run-start: |
  create or replace function `town-library`.lending.with_tax(fee numeric) as (fee * 2);
  create or replace function `town-library`.lending.is_free(fee numeric) as (fee = 0)
on-run-end: "insert into `town-library`.audit.runs select current_timestamp()"
