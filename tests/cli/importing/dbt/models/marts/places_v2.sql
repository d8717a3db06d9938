select id, name from {{ ref('branches') }}
