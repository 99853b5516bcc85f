# Figures from Table 4 of González-Gorbeña et al. (2018), Applied Energy 232.
name: Evopod E1
diameter: 1.5
cut_in_speed: 0.7
rated_speed: 1.75
rated_power_kw: 1       # the coefficients alone would give 1.36 kW at the rated speed
thrust_coefficient: 0.40
power_coefficient: 0.28
support_drag_coefficient: 0.15
support_area: 2.03
hub_depth: 1.33         # not in that table: the E35's 4 m, scaled by the diameter
