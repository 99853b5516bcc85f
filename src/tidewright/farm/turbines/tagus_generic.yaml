# The Oeiras turbine of Ceregeiro, Pinheiro and Campuzano, "Tidal Farm Electric Energy Production
# in the Tagus Estuary". Power is at the rotor, before the paper's 90 % powertrain efficiency.
name: Generic 15 m turbine
diameter: 15
cut_in_speed: 0.5
rated_speed: 1.562      # 71 % of a mean spring peak of 2.2 m/s
power_coefficient: [[0.5, 0.38], [1.562, 0.45]]
thrust_coefficient: 0.8 # assumed: a usual value for an axial rotor
hub_height: 12.5        # leaves 5 m below the rotor
