# A generated SNOW-tree; docs/validation.md gives its totals from the HiGHS solver.
farfield: 1
name: fifteen-patchy
seed: 1
duration: 60 s
propagation: {model: friis, exponent: 2}
snow:
  allocation: greedy
  subcarrier: {width: 400 kHz, overlap: 50 %}
  min_subcarriers: 100
  max_shared: 40 %
  stations:
    - id: A
      position: [12.50 km, 7.50 km]
      tv_channels: [21, 23, 25, 29, 30, 31, 32, 36, 38, 42, 43, 45, 46, 47, 49, 50]
      interferers: [B, C, D, E, F, G, H, J, L, M, N, O]
    - id: B
      position: [9.78 km, 7.75 km]
      parent: A
      tv_channels: [21, 23, 25, 29, 30, 31, 32, 36, 38, 42, 43, 45, 46, 47, 49, 50]
      interferers: [A, C, D, E, F, G, H, I, J, L, M, N]
    - id: C
      position: [7.11 km, 9.73 km]
      parent: B
      tv_channels: [21, 23, 25, 29, 30, 31, 32, 36, 38, 42, 43, 45, 46, 47, 49, 50]
      interferers: [A, B, D, F, I, J, M]
    - id: D
      position: [7.46 km, 4.71 km]
      parent: B
      tv_channels: [21, 23, 25, 29, 30, 31, 32, 36, 38, 42, 43, 45, 46, 47, 49, 50]
      interferers: [A, B, C, E, F, G, I, J]
    - id: E
      position: [9.36 km, 1.36 km]
      parent: D
      tv_channels: [21, 23, 25, 29, 30, 31, 32, 36, 38, 42, 43, 45, 46, 47, 49, 50]
      interferers: [A, B, D, G, H, J]
    - id: F
      position: [10.71 km, 11.38 km]
      parent: B
      tv_channels: [25, 29, 30, 31, 32, 36, 38, 42, 43, 45, 46, 49, 50]
      interferers: [A, B, C, D, I, J, M, N]
    - id: G
      position: [11.99 km, 2.20 km]
      parent: E
      tv_channels: [23, 25, 29, 32, 36, 38, 45, 46, 47, 49]
      interferers: [A, B, D, E, H, K, L, N]
    - id: H
      position: [15.32 km, 2.95 km]
      parent: G
      tv_channels: [21, 23, 30, 36, 38, 42, 43, 45, 46, 49]
      interferers: [A, B, E, G, K, L, M, N, O]
    - id: I
      position: [4.51 km, 11.20 km]
      parent: C
      tv_channels: [21, 23, 30, 31, 38, 43, 45, 46, 49]
      interferers: [B, C, D, F, J]
    - id: J
      position: [5.34 km, 8.17 km]
      parent: C
      tv_channels: [23, 25, 29, 30, 31, 36, 38, 43, 46, 50]
      interferers: [A, B, C, D, E, F, I]
    - id: K
      position: [17.65 km, 0.78 km]
      parent: H
      tv_channels: [21, 23, 29, 31, 32, 36, 46, 47, 49]
      interferers: [G, H, L, N, O]
    - id: L
      position: [17.00 km, 5.52 km]
      parent: H
      tv_channels: [21, 23, 25, 29, 30, 31, 32, 36, 38, 42, 43, 45, 46, 47, 49, 50]
      interferers: [A, B, G, H, K, M, N, O]
    - id: M
      position: [14.74 km, 10.04 km]
      parent: A
      tv_channels: [23, 25, 29, 30, 31, 32, 38, 42, 45, 46, 49, 50]
      interferers: [A, B, C, F, H, L, N, O]
    - id: N
      position: [16.73 km, 7.85 km]
      parent: L
      tv_channels: [21, 23, 25, 29, 32, 36, 42, 43, 45, 46, 47, 49]
      interferers: [A, B, F, G, H, K, L, M, O]
    - id: O
      position: [19.35 km, 5.90 km]
      parent: L
      tv_channels: [23, 25, 30, 31, 36, 42, 45, 46, 49, 50]
      interferers: [A, H, K, L, M, N]
  nodes:
    - per_station: 1000
      placement: {disc: {radius: 1.5 km}}
      traffic: {to: station, packets: 100, sleep: {min: 0 ms, max: 50 ms}, frame: 40 B}
