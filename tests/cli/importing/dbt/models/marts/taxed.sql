{{ config(materialized='table', grants={'roles/bigquery.dataViewer': ['group:desk@example.com']},
          post_hook=["create or replace row access policy harbour on {{ this }} grant to ('group:harbour@example.com') filter using (branch_id = 1)",
                     "export data options (uri = 'gs://town/taxed/*.csv', format = 'CSV') as select * from {{ this }} join {{ ref('branches') }} on id = branch_id"]) }}
select loan_id, branch_id, `town-library`.lending.with_tax(fee) as fee from {{ ref('stg_loans') }}
