# The offsets that `farfield calibrate` finds in the AdapLoRa testbed's logs; see docs/fit.md.
farfield: 1
snr_offsets: {sf8: 2.9 dB, sf10: 4.1 dB, sf12: 6.5 dB}
