# The keys of each command, for its --help and for the manual. Those of a study are in
# conf/config.yaml. This file sets nothing: tests hold it to the real keys and defaults.
run:
  operating_model: herring_gom  # the assumed truth: a name, or [a,b]
  harvest_rule: [constant_f,constant_catch,amendment8,lenfest]  # the rules to compare
  estimator: catch_at_age  # the assessment: a name, or [a,b]
  metric: standard  # the sets of metrics: a name, or [a,b]
  experiment: null  # a whole named study
  stock: null  # the path of your own stock, in place of operating_model
  config_name: null  # the primary config, as with --config-name; null is the bundled config.yaml
  config_path: null  # a folder whose configs come before the bundled ones, as with --config-path

report:
  output: null  # the folder to write to; null is the results folder itself, or a dated folder under runs/ for several
  config: null  # a YAML file of these settings, such as a report's figures/report.yaml
  title: null  # the page's title; null is the study's description, or else the stock's name
  figures: null  # the figures to draw, such as [trade_off,kobe]; null is all
  rules: null  # up to eight rules that get a colour, in that order; the rest are grey
  models: null  # the operating models that get figures and tables; null is the first twelve
  periods: null  # the periods to show, of which the first leads the summary and the figures; null is all, led by long
  metrics: null  # the leading metrics; null is yield, SSB, risk, overfishing, closures, catch variation, those with a pass mark, and three predators
  weights: null  # the weight of each operating model; null takes the study's
  robustness_tests: null  # the operating models outside the reference set; null takes the study's
  factors: {}  # each model's level of further factors, as in {Steepness: {herring_gom_ricker: Free}}
  history: null  # the years before the projection that a time series shows; null is a quarter of its length
  names: {}  # display names for rules, models, estimators, stocks and metrics, as in names.lenfest=Lenfest
  width: 7.0  # the width of a figure, in inches
  panel_height: 2.4  # the height of a panel, in inches
  font_size: 8.0  # the size of text, in points
  dpi: 200  # the resolution of the PNG files
  only_rules: null  # judge these rules as if no others had been run; null is all
  only_models: null  # judge them in these operating models alone; null is all
  pass_marks: {}  # changes to the study's, as in pass_marks.precautionary.at_most=0.1; null drops a mark
  export: []  # further files to write: any of [slick,xlsx,docx]

fit:
  estimator: null  # any that fits data, with settings as in a study; null is catch_at_age, or production for a stock without ages
  diagnostics: true  # false skips the peels, profiles, jitter, bootstrap and self-test
  peels: 7  # years to drop, one at a time; at least five years are left
  profiles: null  # quantities to profile, such as [ssb,steepness]; null is SSB, F and the model's scalars, up to ten
  jitter: 32  # refits from scattered starting values; 0 skips them
  bootstrap: 200  # refits to resampled residuals; 0 skips them
  self_test: 100  # refits to simulated data; 0 skips them
  projection:
    years: 3  # years to project; 0 skips the risk table and the status table
    interim_catch: null  # tonnes taken in one more year, before the options start
    catch: null  # the options in tonnes; with f null too, they are 0 to 2 times the last catch, the last F, 0.75 FMSY and FMSY
    f: null  # the options as values of F
  posterior: null  # nuts or laplace, to draw from the posterior
  sampling:
    chains: 4  # the number of chains; laplace makes chains times draws in all
    warmup: 500  # warm-up steps of each chain
    draws: 1000  # draws of each chain
    target_acceptance: 0.9  # the acceptance rate that NUTS aims for
    max_tree_depth: 10  # the greatest tree depth of NUTS
  seed: 1  # the seed of the random draws
  output: null  # the folder to write to; null is a new one under runs/
  overwrite: false  # true replaces a fit that is there
  report: true  # false skips the page and the figures
  config_dir: null  # a folder of your own configs and functions

template:
  output: null  # the folder to write, or a workbook if it ends in .xlsx; it must be given
  fit: false  # true fits the stock, and writes that fit as its accepted assessment

reproduce:
  data: null  # a folder of the data that are not bundled
  output: null  # the folder to write to; null is a dated one under runs/
  overwrite: false  # true replaces results that are there

repeat:
  output: null  # a new folder in which to keep the repeat; null keeps nothing
  config_dir: null  # the folder of your own functions, if the study used any
  device: auto  # auto, cpu or gpu

list:
  config_dir: null  # a folder of your own configs, to list with the bundled ones
