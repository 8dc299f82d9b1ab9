description: >-
  A shop makes one offer to each of 6,000 visitors, within a coupon budget, the couriers' slots
  and a stock of gifts. The reward is the margin of the week that follows.
tenant: coupons.tenant.json
rewards:
  distribution: normal
  spread: 3
  delay_arrivals: 20
  means:
    new: {reminder: 1.0, coupon_2: 4.6, coupon_5: 6.4, free_delivery: 5.2, gift: 2.8}
    occasional: {reminder: 2.4, coupon_2: 4.2, coupon_5: 5.6, free_delivery: 7.0, gift: 4.0}
    loyal: {reminder: 6.0, coupon_2: 6.2, free_delivery: 7.4, gift: 9.2}
    lapsed: {reminder: -0.4, coupon_2: 1.4, coupon_5: 6.6, free_delivery: 1.8, gift: 1.6}
    bargain_hunter: {reminder: -0.8, coupon_2: 0.4, coupon_5: 2.2}
