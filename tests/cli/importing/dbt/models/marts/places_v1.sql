select id from {{ ref('branches') }}
