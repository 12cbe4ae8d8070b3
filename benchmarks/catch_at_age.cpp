// The catch-at-age likelihood of mse/estimators/catch_at_age, for TMB.
//
// It is written to be quick: it gets the same reduced data, tapes only the years seen so far,
// skips series without an observation, and has no parameter for a closed fleet.
// It covers what herring uses: one selectivity block per series, indices in numbers, lag 1, and
// no prior on steepness.
#include <TMB.hpp>

template <class Type>
Type wall(Type x, Type low, Type high, Type sd) {
  Type beyond = CppAD::CondExpLt(x, low, x - low, CppAD::CondExpGt(x, high, x - high, Type(0)));
  return 0.5 * (beyond / sd) * (beyond / sd);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(m);                // [year, age]
  DATA_MATRIX(spawning_output);  // [year, age]
  DATA_ARRAY(catch_weight);      // [year, fleet, age]
  DATA_SCALAR(spawning_time);
  DATA_VECTOR(timing);           // [index]
  DATA_ARRAY(design);            // [series, age, parameter]
  DATA_MATRIX(estimated);        // [series, age], as are the next three
  DATA_MATRIX(scale);
  DATA_MATRIX(prior_centre);
  DATA_MATRIX(prior_precision);
  DATA_VECTOR(is_logistic);      // [series]
  DATA_MATRIX(bounds);           // [2, parameter]
  DATA_VECTOR(log_beta_bounds);
  DATA_SCALAR(highest_f);
  DATA_VECTOR(recruitment_precision);  // [year], as is the next
  DATA_VECTOR(recruitment_level);      // 0 but in the published likelihood
  DATA_SCALAR(initial_sd);
  DATA_SCALAR(initial_weight);
  DATA_SCALAR(typical_ssb);
  DATA_MATRIX(log_observed);     // [series, year], as are the next two
  DATA_MATRIX(precision);
  DATA_MATRIX(sampled);
  DATA_MATRIX(aged);             // [age, year], as are the next two
  DATA_MATRIX(aged_in_catch);
  DATA_MATRIX(aged_timing);
  DATA_MATRIX(aged_in_block);    // [series, age]

  PARAMETER_VECTOR(log_recruits);
  PARAMETER_MATRIX(log_f);       // [fleet, year]
  PARAMETER_VECTOR(log_initial);
  PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(selectivity);
  PARAMETER(log_beta);
  PARAMETER(mean_deviation);     // held at 0 in a centred likelihood

  const int years = log_recruits.size(), ages = m.cols(), fleets = log_f.rows();
  const int series = scale.rows();
  Type nll = wall(log_beta, log_beta_bounds(0), log_beta_bounds(1), Type(0.5));

  matrix<Type> s = scale;
  for (int p = 0; p < selectivity.size(); p++)
    nll += wall(selectivity(p), bounds(0, p), bounds(1, p), Type(0.02));
  for (int k = 0; k < series; k++)
    for (int a = 0; a < ages; a++) {
      if (estimated(k, a) == 0) continue;
      Type log_s = 0;
      for (int p = 0; p < selectivity.size(); p++)
        if (design(k, a, p) != 0) log_s += design(k, a, p) * selectivity(p);
      if (is_logistic(k) != 0) log_s = -log(1 + exp(-log_s));
      s(k, a) = exp(log_s);
      Type offset = log_s - prior_centre(k, a);
      nll += 0.5 * prior_precision(k, a) * offset * offset - aged_in_block(k, a) * log_s;
    }

  vector<Type> log_n(ages), n(ages), z(ages), first_z(ages), exposed(ages), ssb(years);
  log_n.tail(ages - 1) = log_initial;
  for (int y = 0; y < years; y++) {
    log_n(0) = log_recruits(y);
    z = m.row(y);
    for (int k = 0; k < fleets; k++) {
      if (precision(k, y) == 0) continue;
      Type f = exp(log_f(k, y));
      for (int a = 0; a < ages; a++) z(a) += f * s(k, a);
      nll += wall(log_f(k, y), Type(-1e3), log(highest_f), Type(0.1));
    }
    if (y == 0) first_z = z;
    n = exp(log_n);
    ssb(y) = 0;
    for (int a = 0; a < ages; a++) {
      Type exposure = (1 - exp(-z(a))) / z(a);
      exposed(a) = n(a) * exposure;
      if (spawning_output(y, a) != 0)
        ssb(y) += exp(log_n(a) - spawning_time * z(a)) * spawning_output(y, a);
      nll -= aged(a, y) * log_n(a) - aged_timing(a, y) * z(a);
      if (aged_in_catch(a, y) != 0) nll -= aged_in_catch(a, y) * log(exposure);
    }

    for (int k = 0; k < series; k++) {
      if (precision(k, y) == 0 && sampled(k, y) == 0) continue;
      Type total = 0, weight = 0;
      for (int a = 0; a < ages; a++) {
        if (scale(k, a) == 0) continue;
        Type fish = s(k, a) * (k < fleets ? exposed(a) : exp(log_n(a) - timing(k - fleets) * z(a)));
        total += fish;
        if (k < fleets) weight += fish * catch_weight(y, k, a);
      }
      Type log_total = log(total);
      Type predicted = k < fleets ? log_f(k, y) + log(weight) : log_q(k - fleets) + log_total;
      Type residual = log_observed(k, y) - predicted;
      nll += 0.5 * precision(k, y) * residual * residual + sampled(k, y) * log_total;
    }

    log_n -= z;
    Type plus_group = log(exp(log_n(ages - 1)) + exp(log_n(ages - 2)));
    for (int a = ages - 2; a > 0; a--) log_n(a) = log_n(a - 1);
    log_n(ages - 1) = plus_group;
  }

  // Alpha follows from the mean deviation.
  Type beta = typical_ssb * exp(log_beta);
  vector<Type> deviation(years);
  for (int y = 0; y < years; y++)
    deviation(y) = log_recruits(y) + log(1 + beta / ssb(y > 0 ? y - 1 : 0));
  deviation += mean_deviation - deviation.mean();
  for (int y = 0; y < years; y++) {
    nll += 0.5 * recruitment_precision(y) * deviation(y) * deviation(y);
    if (recruitment_level(y) != 0) nll += recruitment_level(y) * (log_recruits(y) - deviation(y));
  }

  Type expected = log_recruits(0) - deviation(0);
  for (int a = 1; a < ages; a++) {
    expected -= first_z(a - 1);
    if (a == ages - 1) expected -= log(1 - exp(-first_z(a)));
    Type residual = (log_initial(a - 1) - expected) / initial_sd;
    nll += 0.5 * initial_weight * residual * residual;
  }

  REPORT(ssb);
  return nll;
}
