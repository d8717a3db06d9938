{{ config(grant_access_to=[{'project': 'town-library', 'dataset': 'desk'}]) }}
select sum(fee) as fees from {{ source('desk', 'loans') }}
