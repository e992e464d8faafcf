format: jb-book
root: nbs/index
parts:
  - caption: I. The paper
    numbered: 1
    chapters:
      - file: nbs/part1_paper/10_plans
        sections:
          - file: nbs/part1_paper/11_village
          - file: nbs/part1_paper/13_rounds
          - file: nbs/part1_paper/15_workloads
      - file: nbs/part1_paper/20_exact
      - file: nbs/part1_paper/30_forecasting
        sections:
          - file: nbs/part1_paper/31_prediction
      - file: nbs/part1_paper/40_statistics
        sections:
          - file: nbs/part1_paper/41_prospects
      - file: nbs/part1_paper/50_greedy
        sections:
          - file: nbs/part1_paper/51_fast_greedy
      - file: nbs/part1_paper/60_divide
        sections:
          - file: nbs/part1_paper/61_cost_model
      - file: nbs/part1_paper/70_baselines
        sections:
          - file: nbs/part1_paper/71_evidence
          - file: nbs/part1_paper/72_checks
          - file: nbs/part1_paper/73_verdicts
          - file: nbs/part1_paper/74_ledgers
          - file: nbs/part1_paper/75_readings
          - file: nbs/part1_paper/76_times
  - caption: II. Beyond the paper
    chapters:
      - file: nbs/part2_beyond/10_pricing
        sections:
          - file: nbs/part2_beyond/11_matching
          - file: nbs/part2_beyond/13_price
          - file: nbs/part2_beyond/14_repair
          - file: nbs/part2_beyond/15_solver
          - file: nbs/part2_beyond/17_simple
      - file: nbs/part2_beyond/20_bounds
        sections:
          - file: nbs/part2_beyond/21_relaxation
          - file: nbs/part2_beyond/22_hindsight
      - file: nbs/part2_beyond/30_looking_ahead
        sections:
          - file: nbs/part2_beyond/31_forecasts
          - file: nbs/part2_beyond/32_futures
          - file: nbs/part2_beyond/33_waiting
      - file: nbs/part2_beyond/40_fleets
        sections:
          - file: nbs/part2_beyond/41_rides
          - file: nbs/part2_beyond/42_paths
          - file: nbs/part2_beyond/43_roads
          - file: nbs/part2_beyond/44_day
          - file: nbs/part2_beyond/45_moves
          - file: nbs/part2_beyond/46_reactive
          - file: nbs/part2_beyond/47_values
          - file: nbs/part2_beyond/47_values_of_many
          - file: nbs/part2_beyond/48_steering
          - file: nbs/part2_beyond/49_ceiling
      - file: nbs/part2_beyond/50_scoreboard
        sections:
          - file: nbs/part2_beyond/51_datasets
          - file: nbs/part2_beyond/54_speed
          - file: nbs/part2_beyond/55_fleet_scores
  - caption: III. Guide
    chapters:
      - file: nbs/part3_guide/quick_start
      - file: nbs/part3_guide/files
      - file: nbs/part3_guide/fleet
      - file: nbs/part3_guide/streets
      - file: nbs/part3_guide/fleet_size
      - file: nbs/part3_guide/technicians
      - file: nbs/part3_guide/qualities
      - file: nbs/part3_guide/live
      - file: nbs/part3_guide/checking
      - file: nbs/part3_guide/bench
  - caption: Reference
    chapters:
      - file: nbs/reference/options
      - file: nbs/reference/api
      - file: nbs/reference/paper
  - caption: Appendix
    chapters:
      - file: nbs/appendix/engine/index
        sections:
          - file: nbs/appendix/engine/places
          - file: nbs/appendix/engine/reach
          - file: nbs/appendix/engine/rounds
          - file: nbs/appendix/engine/runs
          - file: nbs/appendix/engine/exact
          - file: nbs/appendix/engine/forecasting
          - file: nbs/appendix/engine/village
      - file: nbs/appendix/solver/index
        sections:
          - file: nbs/appendix/solver/matching
          - file: nbs/appendix/solver/auction
          - file: nbs/appendix/solver/price
          - file: nbs/appendix/solver/repair
          - file: nbs/appendix/solver/solver
          - file: nbs/appendix/solver/simple
          - file: nbs/appendix/solver/relaxation
          - file: nbs/appendix/solver/hindsight
      - file: nbs/appendix/ahead/index
        sections:
          - file: nbs/appendix/ahead/forecasts
          - file: nbs/appendix/ahead/futures
          - file: nbs/appendix/ahead/waiting
      - file: nbs/appendix/fleet/index
        sections:
          - file: nbs/appendix/fleet/rides
          - file: nbs/appendix/fleet/paths
          - file: nbs/appendix/fleet/roads
          - file: nbs/appendix/fleet/moves
          - file: nbs/appendix/fleet/reactive
          - file: nbs/appendix/fleet/values
          - file: nbs/appendix/fleet/zones
          - file: nbs/appendix/fleet/journal
          - file: nbs/appendix/fleet/demand
          - file: nbs/appendix/fleet/outlook
          - file: nbs/appendix/fleet/steering
          - file: nbs/appendix/fleet/routes
          - file: nbs/appendix/fleet/ceiling
      - file: nbs/appendix/speed/index
        sections:
          - file: nbs/appendix/speed/fast_greedy
          - file: nbs/appendix/speed/twins
          - file: nbs/appendix/speed/packing
          - file: nbs/appendix/speed/long_runs
          - file: nbs/appendix/speed/landmarks
          - file: nbs/appendix/speed/searches
          - file: nbs/appendix/speed/finishing
          - file: nbs/appendix/speed/long_tables
      - file: nbs/appendix/policies/index
        sections:
          - file: nbs/appendix/policies/table
          - file: nbs/appendix/policies/methods
          - file: nbs/appendix/policies/baselines
          - file: nbs/appendix/policies/named
          - file: nbs/appendix/policies/balance
      - file: nbs/appendix/io/index
        sections:
          - file: nbs/appendix/io/words
          - file: nbs/appendix/io/names
          - file: nbs/appendix/io/containers
          - file: nbs/appendix/io/workbooks
          - file: nbs/appendix/io/features
          - file: nbs/appendix/io/tables
          - file: nbs/appendix/io/values
          - file: nbs/appendix/io/lengths
          - file: nbs/appendix/io/times
          - file: nbs/appendix/io/windows
          - file: nbs/appendix/io/days
          - file: nbs/appendix/io/picker
          - file: nbs/appendix/io/whereabouts
          - file: nbs/appendix/io/schedules
          - file: nbs/appendix/io/columns
          - file: nbs/appendix/io/sites
          - file: nbs/appendix/io/records
          - file: nbs/appendix/io/qualities
          - file: nbs/appendix/io/streets
          - file: nbs/appendix/io/networks
      - file: nbs/appendix/report/index
        sections:
          - file: nbs/appendix/report/reasons
          - file: nbs/appendix/report/workers
          - file: nbs/appendix/report/story
          - file: nbs/appendix/report/tallies
          - file: nbs/appendix/report/charts
          - file: nbs/appendix/report/atlas
          - file: nbs/appendix/report/frames
          - file: nbs/appendix/report/page
          - file: nbs/appendix/report/comparison
          - file: nbs/appendix/report/plots
          - file: nbs/appendix/report/geojson
          - file: nbs/appendix/report/outputs
      - file: nbs/appendix/api/index
        sections:
          - file: nbs/appendix/api/options
          - file: nbs/appendix/api/scenario
          - file: nbs/appendix/api/simulation
          - file: nbs/appendix/api/comparison
          - file: nbs/appendix/api/live
          - file: nbs/appendix/api/checking
          - file: nbs/appendix/api/examples
          - file: nbs/appendix/api/city
      - file: nbs/appendix/cli
      - file: nbs/appendix/experiments/index
        sections:
          - file: nbs/appendix/experiments/datasets
          - file: nbs/appendix/experiments/sweeps
          - file: nbs/appendix/experiments/times
          - file: nbs/appendix/experiments/ledgers
          - file: nbs/appendix/experiments/readings
          - file: nbs/appendix/experiments/fingerprints
          - file: nbs/appendix/experiments/runner
          - file: nbs/appendix/experiments/claims
          - file: nbs/appendix/experiments/benchmark
          - file: nbs/appendix/experiments/metropolis
          - file: nbs/appendix/experiments/timing
          - file: nbs/appendix/experiments/month
      - file: nbs/appendix/toolbox/index
        sections:
          - file: nbs/appendix/toolbox/compiling
          - file: nbs/appendix/toolbox/errors
          - file: nbs/appendix/toolbox/isolating
          - file: nbs/appendix/toolbox/parallel
          - file: nbs/appendix/toolbox/saving
          - file: nbs/appendix/toolbox/drawing
          - file: nbs/appendix/toolbox/sketches
          - file: nbs/appendix/toolbox/pages
      - file: nbs/appendix/forwards
