description: >-
  A publisher's account for one week. One advertiser has a weekly budget and a daily cap, one runs
  for four days, one pays per click, and a sponsor was promised a minimum. No arrival rates are
  given, traffic swings between day and night, and only clicks are reported.
tenant: ads.tenant.json
rewards:
  distribution: bernoulli
  delay_arrivals: 5
  means:
    news: {shoes_banner: 0.04, shoes_video: 0.07, travel_banner: 0.06, bank_banner: 0.05, sponsor_logo: 0.005, house_ad: 0.02}
    sport: {shoes_banner: 0.14, shoes_video: 0.22, travel_banner: 0.04, bank_banner: 0.02, sponsor_logo: 0.01, house_ad: 0.01}
    lifestyle: {shoes_banner: 0.08, shoes_video: 0.15, travel_banner: 0.18, bank_banner: 0.02, sponsor_logo: 0.005, house_ad: 0.02}
    finance: {shoes_banner: 0.02, shoes_video: 0.03, travel_banner: 0.08, bank_banner: 0.20, sponsor_logo: 0.005, house_ad: 0.01}
  charges:
    bank_banner: {bank_clicks: 0.3}
traffic:
  days: 7
  repeat: daily
  # Page views a second, in steps of three hours from midnight.
  arrival_rates:
    news: [0.0015, 0.001, 0.011, 0.010, 0.009, 0.0075, 0.0075, 0.004]
    sport: [0.001, 0.0005, 0.002, 0.0025, 0.004, 0.005, 0.011, 0.009]
    lifestyle: [0.001, 0.0005, 0.0015, 0.0025, 0.004, 0.004, 0.0075, 0.006]
    finance: [0.0002, 0.0002, 0.004, 0.005, 0.004, 0.003, 0.001, 0.0005]
