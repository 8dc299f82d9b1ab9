description: >-
  An airline sells three flights through a hub over 60 days. Fares are known, cheap requests come
  early and dear ones late, and a connection takes a seat on two flights.
tenant: seats.tenant.json
