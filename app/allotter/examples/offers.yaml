description: >-
  A shop makes one offer to each of 6,000 visitors, within a budget and the couriers' slots. It has
  no segments, and sends what it knows of each visitor. A holdout keeps the old rule: a small coupon
  for everybody while the money lasts.
tenant: offers.tenant.json
rewards:
  distribution: normal
  spread: 2
  delay_arrivals: 20
  means:
    default: {reminder: 2.6, coupon_2: 3.6, coupon_5: 4.6, free_delivery: 4.0}
customers:
  context:
    past_orders:
      {low: 0, high: 20, effects: {reminder: 5, coupon_2: 2, coupon_5: -1, free_delivery: 3}}
    days_away: {low: 0, high: 120, effects: {reminder: -2, coupon_2: 0.5, coupon_5: 5}}
    distance_km: {low: 0, high: 30, missing: 0.1, effects: {free_delivery: 6}}
    channel:
      values: {web: 5, app: 3, ad: 2}
      effects: {coupon_2: {ad: 2}, free_delivery: {app: 1.5}}
    screen_width: {low: 320, high: 2560}
