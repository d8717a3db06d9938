models:
  - name: fees
    description: "Fees by branch, with a \"quote\", a `tick`, a ${brace} and a \\."
    columns:
      - name: branch_id
        description: The branch.
        data_tests:
          - unique
          - relationships: { arguments: { to: "ref('branches')", field: id } }
      - name: name
        data_tests:
          - accepted_values: { arguments: { values: [Harbour] }, config: { severity: warn } }
          - not_null: { config: { where: "fees > 1" } }
      - name: fees
        data_tests:
          - unique: { config: { error_if: ">5", warn_if: ">5" } }
      - name: removed_long_ago
        description: The query no longer gives this.
  - name: taxed
    config: { contract: { enforced: true } }
    columns:
      - { name: loan_id, data_type: int64, constraints: [{ type: not_null }, { type: primary_key }] }
      - { name: branch_id, data_type: int64 }
      - { name: fee, data_type: numeric }
  - name: places
    latest_version: 2
    versions: [{ v: 1 }, { v: 2 }]
    columns:
      - name: id
        data_tests:
          - relationships: { arguments: { to: "ref('places', v=2)", field: id } }
unit_tests:
  - name: counts_loans
    model: daily_loans
    given:
      - input: ref('stg_loans')
        rows:
          - { day: "2025-01-01", branch_id: 1 }
          - { day: "2025-01-01", branch_id: 1 }
    expect:
      format: csv
      rows: |
        branch_id,loans
        1,2
  - name: sums_fees
    model: shared_fees
    given:
      - input: source('desk', 'loans')
        format: sql
        rows: select 2 as fee, date '2025-01-01' as day union all select 3, null
    expect:
      rows:
        - { fees: 5 }
