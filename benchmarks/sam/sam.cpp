// SAM's model, written for TMB from its equations. Names are those of SAM's model.cfg.
//
// Fleets are of SAM's types 0 (catch at age), 2 (survey at age), 3 (biomass index) and 6 (larval
// index). As in SAM, a missing observation is a random effect. `read.R` makes the data.
#include <TMB.hpp>

template <class Type>
matrix<Type> cholesky(const matrix<Type>& covariance) {
  int n = covariance.rows();
  matrix<Type> root(n, n);
  root.setZero();
  for (int i = 0; i < n; i++)
    for (int j = 0; j <= i; j++) {
      Type rest = covariance(i, j);
      for (int k = 0; k < j; k++) rest -= root(i, k) * root(j, k);
      root(i, j) = i == j ? sqrt(rest) : rest / root(j, j);
    }
  return root;
}

// Errors with this correlation, whose whitened residuals are each normal or, in a share, t(3).
template <class Type>
struct Errors {
  matrix<Type> root;
  vector<Type> sd, share, log_scale;
  Errors() {}
  Errors(const matrix<Type>& correlation, vector<Type> sd, vector<Type> share)
      : root(cholesky(correlation)), sd(sd), share(share), log_scale(sd.size()) {
    for (int i = 0; i < sd.size(); i++) log_scale(i) = log(root(i, i) * sd(i));
  }
  Type operator()(vector<Type> x) const {
    Type total = 0;
    for (int i = 0; i < x.size(); i++) {
      x(i) /= sd(i);
      for (int j = 0; j < i; j++) x(i) -= root(i, j) * x(j);
      x(i) /= root(i, i);
      Type square = x(i) * x(i), log_density = -0.5 * square - 0.5 * log(2 * M_PI);
      if (asDouble(share(i)) > 0) {
        Type log_t = log(2 / (M_PI * sqrt(3.0))) - 2.0 * log(1.0 + square / 3.0);
        log_density = log_t + log(share(i) + (1.0 - share(i)) * exp(log_density - log_t));
      }
      total += log_scale(i) - log_density;
    }
    return total;
  }
};

template <class Type>
matrix<Type> identity(int n) {
  matrix<Type> ones(n, n);
  ones.setIdentity();
  return ones;
}

// Log shares, of which the first has a logit of zero.
template <class Type>
vector<Type> log_shares(vector<Type> logits) {
  vector<Type> all(logits.size() + 1);
  all << Type(0), logits;
  return all - log(exp(all).sum());
}

template <class Type>
Type objective_function<Type>::operator()() {
  // Observations, by year, fleet and age. A group is one fleet's in one year.
  DATA_VECTOR(logobs);
  DATA_VECTOR(weight);      // 0 where none is given
  DATA_IVECTOR(extraKey);   // into logXtraSd
  DATA_IVECTOR(missingKey); // into missing
  DATA_IMATRIX(groups);     // year, fleet, first observation
  // By fleet. Ages count from minAge, and for a larval index they are its periods.
  DATA_IVECTOR(fleetType);
  DATA_IVECTOR(youngest);
  DATA_IVECTOR(oldest);
  DATA_VECTOR(sampleTime);
  // [year, age], and [year, age, catch fleet]
  DATA_MATRIX(natMor);
  DATA_MATRIX(stockWeight);
  DATA_MATRIX(mature);
  DATA_MATRIX(propF);
  DATA_MATRIX(propM);
  DATA_ARRAY(catchWeight);
  DATA_ARRAY(landedWeight);  // per fish caught
  DATA_IMATRIX(scaleKey);
  DATA_IVECTOR(recruitPeriod);

  DATA_INTEGER(minAge);
  DATA_IVECTOR(maxAgePlusGroup);
  DATA_IMATRIX(keyLogFsta);
  DATA_IVECTOR(corFlag);
  DATA_IMATRIX(keyLogFpar);
  DATA_IMATRIX(keyQpow);
  DATA_IMATRIX(keyVarF);
  DATA_IVECTOR(keyVarLogN);
  DATA_IVECTOR(keyVarLogP);
  DATA_IMATRIX(keyVarObs);
  DATA_IVECTOR(obsCorStruct);  // 0 ID, 1 AR, 2 US
  DATA_IMATRIX(keyCorObs);
  DATA_INTEGER(stockRecruitmentModelCode);
  DATA_IVECTOR(fbarRange);
  DATA_IVECTOR(keyBiomassTreat);
  DATA_IVECTOR(fixVarToWeight);
  DATA_SCALAR(fracMixF);
  DATA_VECTOR(fracMixN);
  DATA_VECTOR(fracMixObs);

  PARAMETER_VECTOR(logFpar);
  PARAMETER_VECTOR(logQpow);
  PARAMETER_VECTOR(logSdLogFsta);
  PARAMETER_VECTOR(logSdLogN);
  PARAMETER_VECTOR(logSdLogP);
  PARAMETER_VECTOR(logSdLogObs);
  PARAMETER_VECTOR(transfIRARdist);
  PARAMETER_VECTOR(sigmaObsParUS);
  PARAMETER_VECTOR(rec_pars);
  PARAMETER_VECTOR(itrans_rho);
  PARAMETER_VECTOR(rhop);
  PARAMETER_VECTOR(logScale);
  PARAMETER_VECTOR(logAlphaSCB);
  PARAMETER_VECTOR(logXtraSd);
  PARAMETER_MATRIX(logF);  // [state, year]
  PARAMETER_MATRIX(logN);
  PARAMETER_MATRIX(logP);
  PARAMETER_VECTOR(missing);

  int years = logN.cols(), ages = logN.rows(), states = logF.rows();
  int fleets = fleetType.size(), fisheries = corFlag.size();
  Type nll = 0;

  matrix<Type> Z = natMor;
  vector<Type> logssb(years), logfbar(years), logR = logN.row(0);
  for (int y = 0; y < years; y++) {
    Type ssb = 0, fbar = 0;
    for (int a = 0; a < ages; a++) {
      Type F = 0;
      for (int f = 0; f < fisheries; f++)
        if (keyLogFsta(f, a) >= 0) F += exp(logF(keyLogFsta(f, a), y));
      Z(y, a) += F;
      ssb += mature(y, a) * stockWeight(y, a) *
             exp(logN(a, y) - propF(y, a) * F - propM(y, a) * natMor(y, a));
      if (a + minAge >= fbarRange(0) && a + minAge <= fbarRange(1)) fbar += F;
    }
    logssb(y) = log(ssb);
    logfbar(y) = log(fbar / Type(fbarRange(1) - fbarRange(0) + 1));
  }

  // F walks. A state takes the SD of the first cell that has it, and the fleet of the last.
  vector<int> owner(states);
  vector<Type> sdF(states), shareF(states);
  shareF.fill(fracMixF);
  for (int f = fisheries - 1; f >= 0; f--)
    for (int a = ages - 1; a >= 0; a--)
      if (keyLogFsta(f, a) >= 0) sdF(keyLogFsta(f, a)) = exp(logSdLogFsta(keyVarF(f, a)));
  for (int f = 0; f < fisheries; f++)
    for (int a = 0; a < ages; a++)
      if (keyLogFsta(f, a) >= 0) owner(keyLogFsta(f, a)) = f;
  matrix<Type> corF = identity<Type>(states);
  for (int f = 0, next = 0; f < fisheries; f++) {
    if (corFlag(f) == 0 || (owner == f).count() < 2) continue;
    Type rho = tanh(itrans_rho(next++));
    for (int i = 0; i < states; i++) {
      Type power = 1;
      for (int j = i - 1; j >= 0; j--) {
        power *= rho;
        if (owner(i) == f && owner(j) == f) corF(i, j) = corFlag(f) == 1 ? rho : power;
      }
    }
  }
  Errors<Type> walkF(corF, sdF, shareF);
  for (int y = 1; y < years; y++) nll += walkF(logF.col(y) - logF.col(y - 1));

  // Recruitment and survival.
  vector<Type> sdN(ages);
  for (int a = 0; a < ages; a++) sdN(a) = exp(logSdLogN(keyVarLogN(a)));
  Errors<Type> survival(identity<Type>(ages), sdN, fracMixN);
  for (int y = 1; y < years; y++) {
    vector<Type> expected(ages);
    Type s = logssb(y < minAge ? 0 : y - minAge);
    switch (stockRecruitmentModelCode) {
      case 0: expected(0) = logN(0, y - 1); break;
      case 1: expected(0) = rec_pars(0) + s - exp(rec_pars(1) + s); break;
      case 2: expected(0) = rec_pars(0) + s - log(1.0 + exp(rec_pars(1) + s)); break;
      case 3: expected(0) = rec_pars(recruitPeriod(y)); break;
      case 61:
        expected(0) = rec_pars(0) + CppAD::CondExpLt(s, rec_pars(1), s - rec_pars(1), Type(0));
        break;
      default: Rf_error("This recruitment code is not covered.");
    }
    for (int a = 1; a < ages; a++) expected(a) = logN(a - 1, y - 1) - Z(y - 1, a - 1);
    int last = ages - 1;
    if (maxAgePlusGroup(0))
      expected(last) = log(exp(expected(last)) + exp(logN(last, y - 1) - Z(y - 1, last)));
    nll += survival(vector<Type>(logN.col(y)) - expected);
  }

  // The spawning grounds' shares walk. SAM takes the variance for the SD.
  int grounds = logP.rows();
  if (grounds) {
    matrix<Type> corP = identity<Type>(grounds);
    vector<Type> sdP(grounds), none(grounds);
    none.setZero();
    for (int i = 0; i < grounds; i++) {
      sdP(i) = exp(2.0 * logSdLogP(keyVarLogP(i)));
      for (int j = 0; j < i; j++) corP(i, j) = rhop(0);
    }
    Errors<Type> walkP(corP, sdP, none);
    for (int y = 1; y < logP.cols(); y++) nll += walkP(logP.col(y) - logP.col(y - 1));
  }

  // Each fleet's errors, and each larval index's ground and shares by period.
  std::vector<Errors<Type>> errors(fleets);
  std::vector<vector<Type>> periods(fleets);
  vector<int> ground(fleets);
  for (int f = 0, nextUS = 0, nextAlpha = 0, nextGround = 0; f < fleets; f++) {
    int n = oldest(f) - youngest(f) + 1;
    if (fleetType(f) == 6) {
      ground(f) = nextGround++;
      periods[f] = log_shares<Type>(logAlphaSCB.segment(nextAlpha, n - 1));
      nextAlpha += n - 1;
    }
    if (fleetType(f) > 2) continue;
    matrix<Type> cor = identity<Type>(n);
    if (obsCorStruct(f) == 1)
      for (int i = 1; i < n; i++) {
        Type distance = exp(transfIRARdist(keyCorObs(f, youngest(f) + i - 1)));
        for (int j = 0; j < i; j++) cor(i, j) = cor(i - 1, j) * exp(log(0.5) * distance);
      }
    if (obsCorStruct(f) == 2) {
      matrix<Type> rows = identity<Type>(n);
      for (int i = 1; i < n; i++) {
        Type square = 1;
        for (int j = 0; j < i; j++) {
          rows(i, j) = sigmaObsParUS(nextUS++);
          square += rows(i, j) * rows(i, j);
        }
        for (int j = 0; j <= i; j++) rows(i, j) /= sqrt(square);
        for (int j = 0; j < i; j++)
          for (int k = 0; k <= j; k++) cor(i, j) += rows(i, k) * rows(j, k);
      }
    }
    vector<Type> sd(n), share(n);
    share.fill(fracMixObs(f));
    for (int i = 0; i < n; i++) sd(i) = exp(logSdLogObs(keyVarObs(f, youngest(f) + i)));
    errors[f] = Errors<Type>(cor, sd, share);
  }

  auto log_caught = [&](int y, int a, int f) {
    return logN(a, y) + logF(keyLogFsta(f, a), y) + log((1.0 - exp(-Z(y, a))) / Z(y, a));
  };
  auto log_alive = [&](int y, int a, int f) { return logN(a, y) - sampleTime(f) * Z(y, a); };
  auto with_q = [&](Type x, int f, int a, bool has_power) {
    if (has_power && keyQpow(f, a) >= 0) x *= exp(logQpow(keyQpow(f, a)));
    return keyLogFpar(f, a) >= 0 ? x + logFpar(keyLogFpar(f, a)) : x;
  };

  for (int g = 0; g < groups.rows(); g++) {
    int y = groups(g, 0), f = groups(g, 1), first = groups(g, 2), n = oldest(f) - youngest(f) + 1;
    vector<Type> residual(n);
    for (int i = 0; i < n; i++)
      residual(i) = missingKey(first + i) < 0 ? logobs(first + i) : missing(missingKey(first + i));

    if (fleetType(f) <= 2) {
      for (int i = 0; i < n; i++) {
        int a = youngest(f) + i, at = first + i;
        if (fleetType(f) == 0) {
          residual(i) -= log_caught(y, a, f);
          if (scaleKey(y, a) >= 0) residual(i) += logScale(scaleKey(y, a));
        } else {
          Type seen = log_alive(y, a, f);
          if (i == n - 1 && maxAgePlusGroup(f) && a < ages - 1) {
            Type sum = 0;
            for (int older = a; older < ages; older++) sum += exp(log_alive(y, older, f));
            seen = log(sum);
          }
          residual(i) -= with_q(seen, f, a, true);
        }
        // A weight overrides an extra SD.
        Type wider = extraKey(at) < 0 ? Type(1) : exp(logXtraSd(extraKey(at)));
        if (asDouble(weight(at)) > 0)
          wider = fixVarToWeight(f) ? sqrt(weight(at)) / errors[f].sd(i) : 1.0 / sqrt(weight(at));
        residual(i) /= wider;
        nll += log(wider);
      }
      nll += errors[f](residual);
      continue;
    }

    int treat = keyBiomassTreat(f);
    bool is_total = fleetType(f) == 3 && (treat == 3 || treat == 4);
    Type sd = is_total ? Type(0) : exp(logSdLogObs(keyVarObs(f, 0)));
    if (fleetType(f) == 6) {
      int year = std::max(y - (years - (int)logP.cols()), 0);
      Type level = logssb(y) + logFpar(keyLogFpar(f, 0));
      level += log_shares<Type>(logP.col(year))(ground(f));
      Type power = keyQpow(f, 0) < 0 ? Type(1) : exp(logQpow(keyQpow(f, 0)));
      residual -= power * (level + periods[f]);
    } else if (treat == 0) {
      residual -= with_q(logssb(y), f, 0, true);
    } else if (treat == 10) {
      residual -= with_q(logfbar(y), f, 0, false);
    } else if (treat == 5 || treat == 6) {
      Type sum = 0;
      for (int a = 0; a < ages; a++)
        sum += exp(log_alive(y, a, f)) * (treat == 5 ? stockWeight(y, a) : Type(1));
      residual -= with_q(log(sum), f, 0, false);
    } else {
      Type sum = 0, variance = 0, effort = 0;
      for (int k = 0; k < fisheries; k++)
        for (int a = 0; a < ages; a++) {
          if (keyLogFsta(k, a) < 0) continue;
          Type F = exp(logF(keyLogFsta(k, a), y));
          Type fish = treat == 2 ? F * exp(logN(a, y) - 0.5 * Z(y, a)) : exp(log_caught(y, a, k));
          Type mass = fish * (treat == 4 ? landedWeight(y, a, k) : catchWeight(y, a, k));
          sum += mass;
          effort += F;
          if (is_total) variance += exp(2.0 * logSdLogObs(keyVarObs(k, a))) * mass * mass;
        }
      if (is_total) sd = sqrt(variance) / sum;
      Type x = log(treat == 2 ? sum / effort : sum);
      residual -= is_total ? x : with_q(x, f, 0, treat == 2);
    }
    for (int i = 0; i < n; i++) nll -= dnorm(residual(i), Type(0), sd, true);
  }

  REPORT(logssb);
  REPORT(Z);
  ADREPORT(logssb);
  ADREPORT(logfbar);
  ADREPORT(logR);
  return nll;
}
