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
          - file: nbs/part2_beyond/48_fleet_lookahead
          - file: nbs/part2_beyond/49_fleet_bound
      - file: nbs/part2_beyond/49_sharing
      - file: nbs/part2_beyond/49_tours
      - file: nbs/part2_beyond/49_margins
      - file: nbs/part2_beyond/49_learning
      - file: nbs/part2_beyond/50_scoreboard
        sections:
          - file: nbs/part2_beyond/51_datasets
          - file: nbs/part2_beyond/54_speed
          - file: nbs/part2_beyond/55_fleet_scores
          - file: nbs/part2_beyond/56_sharing_scores
          - file: nbs/part2_beyond/57_tour_scores
          - file: nbs/part2_beyond/58_rough_scores
          - file: nbs/part2_beyond/59_track_scores
  - caption: III. Guide
    chapters:
      - file: nbs/part3_guide/install
      - file: nbs/part3_guide/quick_start
      - file: nbs/part3_guide/files
      - file: nbs/part3_guide/fleet
      - file: nbs/part3_guide/streets
      - file: nbs/part3_guide/fleet_size
      - file: nbs/part3_guide/shared_rides
      - file: nbs/part3_guide/technicians
      - file: nbs/part3_guide/qualities
      - file: nbs/part3_guide/live
      - file: nbs/part3_guide/checking
      - file: nbs/part3_guide/bench
      - file: nbs/part3_guide/training
  - caption: Reference
    chapters:
      - file: nbs/reference/commands
      - file: nbs/reference/options
      - file: nbs/reference/api
      - file: nbs/reference/modules
      - file: nbs/reference/paper
  - caption: Appendix
    chapters:
      - file: nbs/appendix/core/index
        sections:
          - file: nbs/appendix/core/places
          - file: nbs/appendix/core/rides
          - file: nbs/appendix/core/constraints
          - file: nbs/appendix/core/reach
          - file: nbs/appendix/core/moves
          - file: nbs/appendix/core/stops
          - file: nbs/appendix/core/route_stops
          - file: nbs/appendix/core/misfits
          - file: nbs/appendix/core/rounds
          - file: nbs/appendix/core/state
          - file: nbs/appendix/core/event_log
          - file: nbs/appendix/core/luck
          - file: nbs/appendix/core/events
          - file: nbs/appendix/core/trip_events
          - file: nbs/appendix/core/runs
          - file: nbs/appendix/core/resampling
          - file: nbs/appendix/core/exact
          - file: nbs/appendix/core/forecasting
          - file: nbs/appendix/core/paths
          - file: nbs/appendix/core/roads
          - file: nbs/appendix/core/splitting
          - file: nbs/appendix/core/landmarks
          - file: nbs/appendix/core/search_cache
      - file: nbs/appendix/paper/index
        sections:
          - file: nbs/appendix/paper/village
          - file: nbs/appendix/paper/fast_greedy
          - file: nbs/appendix/paper/baselines
      - file: nbs/appendix/pricing/index
        sections:
          - file: nbs/appendix/pricing/matching
          - file: nbs/appendix/pricing/auction
          - file: nbs/appendix/pricing/price
          - file: nbs/appendix/pricing/repair
          - file: nbs/appendix/pricing/solver
          - file: nbs/appendix/pricing/simple
          - file: nbs/appendix/pricing/relaxation
          - file: nbs/appendix/pricing/hindsight
          - file: nbs/appendix/pricing/transportation
          - file: nbs/appendix/pricing/packing
          - file: nbs/appendix/pricing/long_runs
      - file: nbs/appendix/routes/index
        sections:
          - file: nbs/appendix/routes/records
          - file: nbs/appendix/routes/legs
          - file: nbs/appendix/routes/schedule
          - file: nbs/appendix/routes/insertion
          - file: nbs/appendix/routes/progress
          - file: nbs/appendix/routes/routes
          - file: nbs/appendix/routes/planning
          - file: nbs/appendix/routes/rebuilding
          - file: nbs/appendix/routes/search
          - file: nbs/appendix/routes/obstacles
          - file: nbs/appendix/routes/events
          - file: nbs/appendix/routes/state
      - file: nbs/appendix/lookahead/index
        sections:
          - file: nbs/appendix/lookahead/forecasts
          - file: nbs/appendix/lookahead/futures
          - file: nbs/appendix/lookahead/waiting
      - file: nbs/appendix/fleet/index
        sections:
          - file: nbs/appendix/fleet/reactive
          - file: nbs/appendix/fleet/time_priced
          - file: nbs/appendix/fleet/values
          - file: nbs/appendix/fleet/zones
          - file: nbs/appendix/fleet/task_log
          - file: nbs/appendix/fleet/demand
          - file: nbs/appendix/fleet/skill
          - file: nbs/appendix/fleet/value_table
          - file: nbs/appendix/fleet/lookahead
          - file: nbs/appendix/fleet/steering_moves
          - file: nbs/appendix/fleet/sharing
          - file: nbs/appendix/fleet/by_zone
          - file: nbs/appendix/fleet/time_space
          - file: nbs/appendix/fleet/bound
          - file: nbs/appendix/fleet/route_bound
      - file: nbs/appendix/shortcuts
      - file: nbs/appendix/policies/index
        sections:
          - file: nbs/appendix/policies/table
          - file: nbs/appendix/policies/methods
          - file: nbs/appendix/policies/named
          - file: nbs/appendix/policies/own
          - file: nbs/appendix/policies/balance
      - file: nbs/appendix/io/index
        sections:
          - file: nbs/appendix/io/names
          - file: nbs/appendix/io/words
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
          - file: nbs/appendix/io/place_columns
          - file: nbs/appendix/io/time_columns
          - file: nbs/appendix/io/columns
          - file: nbs/appendix/io/sites
          - file: nbs/appendix/io/records
          - file: nbs/appendix/io/labels
          - file: nbs/appendix/io/qualities
          - file: nbs/appendix/io/driving
          - file: nbs/appendix/io/osm
          - file: nbs/appendix/io/streets
          - file: nbs/appendix/io/edges
          - file: nbs/appendix/io/networks
      - file: nbs/appendix/report/index
        sections:
          - file: nbs/appendix/report/fast_csv
          - file: nbs/appendix/report/reasons
          - file: nbs/appendix/report/workers
          - file: nbs/appendix/report/accounts
          - file: nbs/appendix/report/timeline
          - file: nbs/appendix/report/bars
          - file: nbs/appendix/report/charts
          - file: nbs/appendix/report/day_sheets
          - file: nbs/appendix/report/ways
          - file: nbs/appendix/report/losses
          - file: nbs/appendix/report/map_data
          - file: nbs/appendix/report/frames
          - file: nbs/appendix/report/page
          - file: nbs/appendix/report/summary
          - file: nbs/appendix/report/comparison
          - file: nbs/appendix/report/plots
          - file: nbs/appendix/report/geojson
          - file: nbs/appendix/report/outputs
      - file: nbs/appendix/api/index
        sections:
          - file: nbs/appendix/api/options
          - file: nbs/appendix/api/doubts
          - file: nbs/appendix/api/files
          - file: nbs/appendix/api/scenario
          - file: nbs/appendix/api/simulation
          - file: nbs/appendix/api/results
          - file: nbs/appendix/api/repeating
          - file: nbs/appendix/api/studies
          - file: nbs/appendix/api/comparison
          - file: nbs/appendix/api/sizing
          - file: nbs/appendix/api/advice
          - file: nbs/appendix/api/learning
          - file: nbs/appendix/api/gym
          - file: nbs/appendix/api/environment
          - file: nbs/appendix/api/stepping
          - file: nbs/appendix/api/reports
          - file: nbs/appendix/api/saved_state
          - file: nbs/appendix/api/live
          - file: nbs/appendix/api/listed
          - file: nbs/appendix/api/lateness
          - file: nbs/appendix/api/checking
          - file: nbs/appendix/api/route_plans
          - file: nbs/appendix/api/route_checking
          - file: nbs/appendix/api/examples
          - file: nbs/appendix/api/city
      - file: nbs/appendix/cli
      - file: nbs/appendix/experiments/index
        sections:
          - file: nbs/appendix/experiments/datasets
          - file: nbs/appendix/experiments/kinds_of_day
          - file: nbs/appendix/experiments/sweeps
          - file: nbs/appendix/experiments/relative_times
          - file: nbs/appendix/experiments/pooled_budget
          - file: nbs/appendix/experiments/readings
          - file: nbs/appendix/experiments/probes
          - file: nbs/appendix/experiments/fingerprints
          - file: nbs/appendix/experiments/runner
          - file: nbs/appendix/experiments/tracks
          - file: nbs/appendix/experiments/learner
          - file: nbs/appendix/experiments/claims
          - file: nbs/appendix/experiments/benchmark
          - file: nbs/appendix/experiments/large_city
          - file: nbs/appendix/experiments/live_service
          - file: nbs/appendix/experiments/tour_days
          - file: nbs/appendix/experiments/tour_race
          - file: nbs/appendix/experiments/timing
          - file: nbs/appendix/experiments/month
      - file: nbs/appendix/toolbox/index
        sections:
          - file: nbs/appendix/toolbox/compiling
          - file: nbs/appendix/toolbox/errors
          - file: nbs/appendix/toolbox/isolating
          - file: nbs/appendix/toolbox/parallel
          - file: nbs/appendix/toolbox/saving
          - file: nbs/appendix/toolbox/hashing
          - file: nbs/appendix/toolbox/archive
          - file: nbs/appendix/toolbox/drawing
          - file: nbs/appendix/toolbox/diagrams
          - file: nbs/appendix/toolbox/phones
          - file: nbs/appendix/toolbox/pages
      - file: nbs/appendix/forwards
