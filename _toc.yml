format: jb-book
root: nbs/index
parts:
  - caption: I. The paper
    chapters:
      - file: nbs/part1_paper/01_problem
      - file: nbs/part1_paper/02_places
      - file: nbs/part1_paper/03_hardness
      - file: nbs/part1_paper/04_rounds
      - file: nbs/part1_paper/05_runs
      - file: nbs/part1_paper/06_workloads
      - file: nbs/part1_paper/07_prediction
      - file: nbs/part1_paper/08_statistics
      - file: nbs/part1_paper/09_prospects
      - file: nbs/part1_paper/10_greedy
      - file: nbs/part1_paper/11_fast_greedy
      - file: nbs/part1_paper/12_divide
      - file: nbs/part1_paper/13_cost_model
      - file: nbs/part1_paper/14_baselines
      - file: nbs/part1_paper/15_evidence
      - file: nbs/part1_paper/16_claims
      - file: nbs/part1_paper/17_experiments
  - caption: II. Beyond the paper
    chapters:
      - file: nbs/part2_beyond/01_matching
      - file: nbs/part2_beyond/02_auction
      - file: nbs/part2_beyond/03_pricing
      - file: nbs/part2_beyond/04_repair
      - file: nbs/part2_beyond/05_solver
      - file: nbs/part2_beyond/06_many_prices
      - file: nbs/part2_beyond/07_hindsight
      - file: nbs/part2_beyond/08_forecasts
      - file: nbs/part2_beyond/09_futures
      - file: nbs/part2_beyond/10_waiting
      - file: nbs/part2_beyond/11_policies
      - file: nbs/part2_beyond/12_datasets
      - file: nbs/part2_beyond/13_sweeps
      - file: nbs/part2_beyond/14_bench
      - file: nbs/part2_beyond/15_scoreboard
      - file: nbs/part2_beyond/16_benchmark
      - file: nbs/part2_beyond/17_speed
  - caption: III. Your own data
    chapters:
      - file: nbs/part3_your_data/01_quick_start
      - file: nbs/part3_your_data/02_names
      - file: nbs/part3_your_data/03_tables
      - file: nbs/part3_your_data/04_values
      - file: nbs/part3_your_data/05_times
      - file: nbs/part3_your_data/06_columns
      - file: nbs/part3_your_data/07_records
      - file: nbs/part3_your_data/08_qualities
      - file: nbs/part3_your_data/09_scenario
      - file: nbs/part3_your_data/10_reasons
      - file: nbs/part3_your_data/11_report
      - file: nbs/part3_your_data/12_outputs
      - file: nbs/part3_your_data/13_simulate
      - file: nbs/part3_your_data/14_live
      - file: nbs/part3_your_data/15_checking
      - file: nbs/part3_your_data/16_examples
      - file: nbs/part3_your_data/17_command_line
      - file: nbs/part3_your_data/18_san_francisco
  - caption: Reference
    chapters:
      - file: nbs/reference/options
      - file: nbs/reference/api
      - file: nbs/reference/paper
  - caption: Toolbox
    chapters:
      - file: nbs/toolbox/compiling
      - file: nbs/toolbox/isolating
      - file: nbs/toolbox/saving
      - file: nbs/toolbox/drawing
      - file: nbs/toolbox/pages
