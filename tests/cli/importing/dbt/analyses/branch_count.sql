select count(*) as branches from {{ ref('branches') }}
