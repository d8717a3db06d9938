{{ config(materialized='materialized_view') }}
select branch_id, count(*) as loans from {{ source('desk', 'loans') }} group by 1
