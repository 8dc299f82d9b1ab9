description: >-
  A publisher paces three advertisers' daily budgets over three days. It gives no arrival rates,
  traffic swings between day and night, and only clicks are reported.
tenant: ads.tenant.json
rewards:
  distribution: bernoulli
  delay_arrivals: 5
  means:
    news: {shoes_banner: 0.04, shoes_video: 0.07, travel_banner: 0.06, bank_banner: 0.05, house_ad: 0.01}
    sport: {shoes_banner: 0.14, shoes_video: 0.22, travel_banner: 0.04, bank_banner: 0.02, house_ad: 0.01}
    lifestyle: {shoes_banner: 0.08, shoes_video: 0.15, travel_banner: 0.18, bank_banner: 0.02, house_ad: 0.02}
    finance: {shoes_banner: 0.02, shoes_video: 0.03, travel_banner: 0.08, bank_banner: 0.20, house_ad: 0.01}
traffic:
  horizons: 3
  # Page views a second, in steps of three hours from midnight.
  arrival_rates:
    news: [0.006, 0.004, 0.045, 0.040, 0.035, 0.030, 0.030, 0.015]
    sport: [0.004, 0.002, 0.008, 0.010, 0.015, 0.020, 0.045, 0.035]
    lifestyle: [0.004, 0.002, 0.006, 0.010, 0.015, 0.015, 0.030, 0.025]
    finance: [0.001, 0.001, 0.015, 0.020, 0.015, 0.012, 0.004, 0.002]
