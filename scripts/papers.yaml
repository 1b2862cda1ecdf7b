# What scripts/papers.py runs, and the claims that it checks.
introduction: |
  # The five papers' claims

  - On new sites, none of the papers' networks is shown to beat a negative binomial (NB) regression.
    Several are clearly worse.
  - The one large gain that reappears, in simulated Ontario, comes from testing on later years of
    the training sites. Any model can get it from [a site's history](forecasts.md).
  - Pruning does improve the paper's network. Pretraining makes no clear difference.

  `python scripts/papers.py` writes this page. [The papers'](references.md#the-five-papers) data are
  not public, so their methods are run on public sets and on simulated look-alikes. The simulations
  are log-linear, which favours the regressions.

  Each claim is tested on new sites in five splits, for each table or region. The change is in the
  error against the baseline, so a negative one favours the model. A table or region counts as "yes"
  or "no" only if its whole 95% bootstrap interval says so, and otherwise as "open". The last column
  repeats the test as the paper does it.

Chang (2005):
  about: |
    The paper's way takes the number of hidden units that does best on the test rows.
  way: size_chosen_on_test_rows
  runs:
    simulated: +experiment=chang2005
    "`washington_roads`": +experiment=chang2005 data=washington_roads
  claims:
    - text: The network puts more test sections in the right class than NB, 61.4% against 60.8%.
      model: softmax_chang
      baseline: nb
      measure: wrong class
    - text: The paper implies that the network beats always guessing no crash, which scores 60.0% there.
      model: softmax_chang
      baseline: constant
      measure: wrong class

Abdulhafedh (2016):
  about: |
    The paper's way tests on random rows. Its "model fit" is read as the share of rows in the right
    class. Its factors describe a crash, such as the driver's age, and so can reveal the count. The
    inputs used here cannot.
  way: random_rows
  runs:
    simulated: +experiment=abdulhafedh2016
    "`washington_roads`": +experiment=abdulhafedh2016 data=washington_roads
  claims:
    - text: The network fits the test rows much better than NB, 70.2% against 61.9%.
      model: softmax_abdulhafedh
      baseline: nb
      measure: wrong class
    - text: The paper implies that the network learns the factors' effects, and so beats a constant.
      model: softmax_abdulhafedh
      baseline: constant
      measure: deviance

Cansiz and Easa (2011):
  about: |
    The baseline is the best of four count regressions. The paper's way includes the training rows.
  way: all_rows
  runs:
    simulated: +experiment=cansiz2011
    "`washington_roads`": +experiment=cansiz2011 data=washington_roads
    "`washington_275`": +experiment=cansiz2011 data=washington_275
  claims:
    - text: The network's mean squared error is 1% to 9% lower in each of three combinations.
      model: mlp_cansiz
      baseline: best_count_local
      measure: MSE

Zeng et al. (2016):
  about: |
    The paper's way tests on other years of the training sites, and prunes by the test error. Its
    stopping rule leaves the unpruned network undertrained, which explains some of pruning's gain.
  way: pruned_on_test_rows
  runs:
    simulated: +experiment=zeng2016
    "`washington_roads`": +experiment=zeng2016 data=washington_roads
    "`montana_segments`": +experiment=zeng2016 data=montana_segments
  claims:
    - text: The pruned network's mean absolute deviation is 7% below NB's, 3.437 against 3.702.
      model: pruned_zeng
      baseline: nb
      measure: MAE
    - text: Pruning lowers the network's error from 3.573 to 3.437.
      model: pruned_zeng
      baseline: mlp_zeng
      measure: MAE
    - text: The rule set is as good as the pruned network, 3.449 against 3.437. The margin here is 2%.
      model: rules_zeng
      baseline: pruned_zeng
      measure: MAE
      margin: 0.02

Pan, Fu and Thakali (2017), local models:
  about: |
    Each region gets a deep belief network (DBN). The paper's way tests on the last two years of the
    training sites, which a flexible network can recognise by their inputs.
  way: later_years
  without_way: ["`montana_segments`"]
  runs:
    simulated: +experiment=pan2017_local
    "`washington_roads`": +experiment=pan2017_local data=washington_roads
    "`montana_segments`": +experiment=pan2017_local data=montana_segments
  claims:
    - text: The DBN's MAE is 22.6% below NB's in Ontario and 2.4% in Colorado.
      model: dbn_pan
      baseline: nb_pan_local
      measure: MAE
    - text: Pretraining lowers MAE, from 11.61 to 9.59 in Ontario and 0.83 to 0.81 in Colorado.
      model: dbn_pan
      baseline: bayesian_ann_pan_local
      measure: MAE

Pretraining, with crashnet's defaults:
  about: |
    One network is trained from the same random start, with and without pretraining.
  runs:
    simulated: data=sim_roads model=dbn model.members=1 compare=[scripts/claims/bayesian_ann.yaml]
    "`washington_roads`": data=washington_roads model=dbn model.members=1 compare=[scripts/claims/bayesian_ann.yaml]
    "`montana_segments`": data=montana_segments model=dbn model.members=1 compare=[scripts/claims/bayesian_ann.yaml]
    "`michigan_segments`": data=michigan_segments model=dbn model.members=1 compare=[scripts/claims/bayesian_ann.yaml]
  claims:
    - text: Pretraining helps.
      model: dbn
      baseline: bayesian_ann
      measure: deviance

Pan, Fu and Thakali (2017), the global model:
  about: |
    One network serves all regions. Each simulated road class has 500 sites. The paper's have 418 to
    7,500, and more sites would favour the networks.
  way: later_years
  without_way: [real]
  runs:
    simulated: +experiment=pan2017_global data.sites=500
    real: +experiment=pan2017_global data=three_states
  claims:
    - text: The global DBN's MAE is at or below the local NB's for all six road classes.
      model: dbn_pan_global
      baseline: nb_pan_local
      measure: MAE
    - text: The global DBN is within about 5% of the local DBNs, 10.00 against 9.59 and 0.82 against 0.81.
      model: dbn_pan_global
      baseline: dbn_pan_local
      measure: MAE
      margin: 0.05

The global model, with crashnet's defaults:
  about: |
    This is `+experiment=global_spf` with single networks.
  runs:
    real: +experiment=global_spf model.members=1 compare=[nb_local,scripts/claims/dbn_local.yaml]
  claims:
    - text: One DBN beats each region's own NB.
      model: dbn
      baseline: nb_local
      measure: deviance
    - text: One DBN is within 5% of each region's own DBN.
      model: dbn
      baseline: dbn_local
      measure: deviance
      margin: 0.05

Pan, Fu and Thakali (2017), training in sequence:
  about: |
    The last region is added after the first fit, and the network is then fine-tuned on all regions.
  way: later_years
  without_way: [real]
  runs:
    simulated: +experiment=pan2017_sequential data.sites=500
    real: +experiment=pan2017_sequential data=three_states
  claims:
    - text: The error in the earlier regions rises little, from 0.80 to 0.82 in Colorado. The margin here is 5%.
      model: dbn_pan_global
      baseline: dbn_pan_global_before
      measure: MAE
      margin: 0.05
      groups: Ontario|Colorado|Montana|Washington$
    - text: The new region is predicted as well as by a local NB. The margin here is 5%.
      model: dbn_pan_global
      baseline: nb_pan_local
      measure: MAE
      margin: 0.05
      groups: Washington .|Michigan

Rules that fit on a page, with crashnet's defaults:
  about: |
    `model=rules` removes hidden units from `pruned` until it has at most 20 rules.
  runs:
    simulated: data=sim_roads model=rules compare=[pruned,nb]
    "`washington_roads`": data=washington_roads model=rules compare=[pruned,nb]
    "`montana_segments`": data=montana_segments model=rules compare=[pruned,nb]
  claims:
    - text: The limit on the rules and their linear approximation together raise the error by at most 5%.
      model: rules
      baseline: pruned
      measure: deviance
      margin: 0.05
    - text: The rules beat NB.
      model: rules
      baseline: nb
      measure: deviance
