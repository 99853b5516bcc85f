# Figures from Table 4 and section 3.2.2 of González-Gorbeña et al. (2018), Applied Energy 232.
name: Evopod E35
diameter: 4.5
cut_in_speed: 0.7
rated_speed: 2.3
rated_power_kw: 35
thrust_coefficient: 0.40
power_coefficient: 0.35
support_drag_coefficient: 0.15
support_area: 18.3
hub_depth: 4
