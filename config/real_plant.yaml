# The paper's case study as a real plant has it: noise, 50 samples a second, and a delay that is only roughly known.
/**:
  ros__parameters:
    plant: point
    estimator: least_squares
    start: [-2.0, -2.0]
    delay: 5.0
    delay_tolerance: 0.5
    sample_period: 0.02
    dither_amplitudes: [0.1]  # up to dither_growth times this, where the barrier leaves room
    dither_growth: 5.0
    rate_limit: [1.0]
    gain: 0.1
    cbf_gain: 0.5
    cbf_error_margin: 0.0  # the fit's own bounds are the margins
    clf_error_margin: 0.0
    cbf_buffer: 0.02
    sim:
      noise: 0.5
      barrier_noise: 0.02
      delay_error: 0.3
