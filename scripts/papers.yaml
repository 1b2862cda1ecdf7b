# What scripts/papers.py runs, and the claims that it checks.
Chang (2005):
  about: |
    A network that classifies freeway sections by their count, against NB. The paper's way takes the
    hidden size that does best on the test rows.
  way: size_chosen_on_test_rows
  runs:
    simulated: +experiment=chang2005
    "`washington_roads`": +experiment=chang2005 data=washington_roads
  claims:
    - text: The network puts more test sections in the right class than NB, 61.4% against 60.8%.
      model: softmax_chang
      rival: nb
      measure: wrong class
    - text: |
        Implied: that this beats a guess. In the paper, always guessing no crash scores 60.0%.
      model: softmax_chang
      rival: constant
      measure: wrong class

Abdulhafedh (2016):
  about: |
    A softmax classifier on 27 inputs, [with weight decay](models.md#the-papers-presets). The paper's "model fit" is read as accuracy, and its way
    tests on rows drawn at random. Its factors describe a crash, such as the driver's age, and it does not say what sections
    without one were given. Such inputs can give the count away, and those used here cannot.
  way: random_rows
  runs:
    simulated: +experiment=abdulhafedh2016
    "`washington_roads`": +experiment=abdulhafedh2016 data=washington_roads
  claims:
    - text: The network fits the test rows much better than NB, 70.2% against 61.9%.
      model: softmax_abdulhafedh
      rival: nb
      measure: wrong class
    - text: "Implied: that the network has learnt the factors' effects, and so beats a constant."
      model: softmax_abdulhafedh
      rival: constant
      measure: deviance

Cansiz and Easa (2011):
  about: |
    A network trained by Levenberg-Marquardt, against the best of four count regressions. The paper's
    way scores all rows, the training rows among them.
  way: all_rows
  runs:
    simulated: +experiment=cansiz2011
    "`washington_roads`": +experiment=cansiz2011 data=washington_roads
    "`washington_275`": +experiment=cansiz2011 data=washington_275
  claims:
    - text: The network's mean squared error is 1% to 9% lower in each of three combinations.
      model: mlp_cansiz
      rival: best_count_local
      measure: MSE

Zeng et al. (2016):
  about: |
    Conjugate gradient, N2PFA pruning and rule extraction, over five folds. The paper's way deals rows
    into folds, so that test rows are other years of training sites, and prunes by the test error. It
    does not say how it scales its inputs; here they run from 0 to 1. The paper's stopping rule leaves the unpruned network
    undertrained, so some of pruning's gain comes from the training after each removal.
  way: pruned_on_test_rows
  runs:
    simulated: +experiment=zeng2016
    "`washington_roads`": +experiment=zeng2016 data=washington_roads
    "`montana_segments`": +experiment=zeng2016 data=montana_segments
  claims:
    - text: The pruned network's mean absolute deviation is 7% below NB's, 3.437 against 3.702.
      model: pruned_zeng
      rival: nb
      measure: MAE
    - text: Pruning improves the trained network, from 3.573 to 3.437.
      model: pruned_zeng
      rival: mlp_zeng
      measure: MAE
    - text: The rule set is as good as the pruned network, 3.449 against 3.437. Here, within 2%.
      model: rules_zeng
      rival: pruned_zeng
      measure: MAE
      margin: 0.02

Pan, Fu and Thakali (2017), local models:
  about: |
    One deep belief network per region. The paper's way tests on the last two years of the same sites,
    which for a real table is one split under five seeds. A flexible network can learn each site's own risk from its inputs, and simulated Ontario rewards that: its
    sites keep their risk, and NB is otherwise the true model. Such a gain says nothing about new
    sites, and [a site's history](safety.md#forecasts) gives it to any model. `montana_segments`
    has no years.
  way: later_years
  without_way: ["`montana_segments`"]
  runs:
    simulated: +experiment=pan2017_local
    "`washington_roads`": +experiment=pan2017_local data=washington_roads
    "`montana_segments`": +experiment=pan2017_local data=montana_segments
  claims:
    - text: The DBN's MAE is 22.6% below NB's in Ontario and 2.4% in Colorado.
      model: dbn_pan
      rival: nb_pan_local
      measure: MAE
    - text: Pretraining lowers MAE, from 11.61 to 9.59 in Ontario and 0.83 to 0.81 in Colorado.
      model: dbn_pan
      rival: bayesian_ann_pan_local
      measure: MAE

Pretraining, with crashnet's defaults:
  about: The same single network (`members=1`) from the same random start, with and without pretraining.
  runs:
    simulated: data=sim_roads model=dbn model.members=1 compare=[scripts/claims/bayesian_ann.yaml]
    "`washington_roads`": data=washington_roads model=dbn model.members=1 compare=[scripts/claims/bayesian_ann.yaml]
    "`montana_segments`": data=montana_segments model=dbn model.members=1 compare=[scripts/claims/bayesian_ann.yaml]
    "`michigan_segments`": data=michigan_segments model=dbn model.members=1 compare=[scripts/claims/bayesian_ann.yaml]
  claims:
    - text: Pretraining helps.
      model: dbn
      rival: bayesian_ann
      measure: deviance

Pan, Fu and Thakali (2017), the global model:
  about: |
    One network for all regions, against each region's own models. The paper's way tests on the last two
    years, which the three real states lack. The simulated road classes have 500 sites each; the paper's
    have 418 to 7,500, and more sites would favour the networks.
  way: later_years
  without_way: [real]
  runs:
    simulated: +experiment=pan2017_global data.sites=500
    real: +experiment=pan2017_global data=three_states
  claims:
    - text: Its MAE is at or below the local NB's for all six road classes.
      model: dbn_pan_global
      rival: nb_pan_local
      measure: MAE
    - text: It is within about 5% of the local DBNs, 10.00 against 9.59 and 0.82 against 0.81.
      model: dbn_pan_global
      rival: dbn_pan_local
      measure: MAE
      margin: 0.05

The global model, with crashnet's defaults:
  about: The same idea with a log link and logged exposure, `+experiment=global_spf`, with single networks.
  runs:
    real: +experiment=global_spf model.members=1 compare=[nb_local,scripts/claims/dbn_local.yaml]
  claims:
    - text: One DBN beats each region's own NB.
      model: dbn
      rival: nb_local
      measure: deviance
    - text: It is within 5% of each region's own DBN.
      model: dbn
      rival: dbn_local
      measure: deviance
      margin: 0.05

Pan, Fu and Thakali (2017), training in sequence:
  about: |
    The last region arrives after the first fit, and the network is fine-tuned on all. The tables and
    the paper's way are those of the global model.
  way: later_years
  without_way: [real]
  runs:
    simulated: +experiment=pan2017_sequential data.sites=500
    real: +experiment=pan2017_sequential data=three_states
  claims:
    - text: The earlier regions lose little, here at most 5%. In the paper Colorado goes from 0.80 to 0.82.
      model: dbn_pan_global
      rival: dbn_pan_global_before
      measure: MAE
      margin: 0.05
      groups: Ontario|Colorado|Montana|Washington$
    - text: The new region is predicted as well as by its own NB, here within 5%.
      model: dbn_pan_global
      rival: nb_pan_local
      measure: MAE
      margin: 0.05
      groups: Washington .|Michigan

Rules that fit on a page, with crashnet's defaults:
  about: "`model=rules` removes units until it has 20 rules at most. `pruned` is its network before that."
  runs:
    simulated: data=sim_roads model=rules compare=[pruned,nb]
    "`washington_roads`": data=washington_roads model=rules compare=[pruned,nb]
    "`montana_segments`": data=montana_segments model=rules compare=[pruned,nb]
  claims:
    - text: The limit and the straight pieces together cost at most 5%.
      model: rules
      rival: pruned
      measure: deviance
      margin: 0.05
    - text: The rules beat NB.
      model: rules
      rival: nb
      measure: deviance
