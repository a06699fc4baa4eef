farfield: 1
duration: 1 min
snow:
  stations:
    - {id: barn, position: [0 m, 0 m], tv_channels: [21]}
  nodes:
    - {per_station: 1, placement: {disc: {radius: 500 m}}, external: on}
lorawan:
  duty_cycle: off
  gateways:
    - {position: [100 m, 0 m]}
  devices:
    - {count: 12, placement: {disc: {radius: 1 km}}, sf: 7, traffic: {period: 0.7 s}}
