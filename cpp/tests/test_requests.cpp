#include "design/replicate_seed.hpp"
#include "embedding/trial_supply.hpp"
#include "request/stages.hpp"
#include "three_arms.hpp"

using namespace robincar;

const ThreeArms data;
const TrialData times = data.in_memory(data.time), risks = data.in_memory(data.binary);

// Whether an array starts with these values, to nine digits.
bool starts_with(const Matrix& array, const std::vector<double>& expected) {
  if (array.size() < expected.size()) return false;
  for (std::size_t i = 0; i < expected.size(); ++i) {
    if (!(std::abs(array.data()[i] - expected[i]) <= 1e-9 * std::abs(expected[i]))) return false;
  }
  return true;
}

bool gives(const TrialData& trial, const Request& request, const char* name,
           const std::vector<double>& expected) {
  return starts_with(analyze(trial, request).array(name), expected);
}

template <class Call>
bool fails_with(const char* words, const Call& call) {
  try {
    call();
  } catch (const Error& error) {
    return std::string(error.what()).find(words) != std::string::npos;
  }
  return false;
}

bool is_refused(const Request& request, const char* words) {
  return fails_with(words, [&] { analyze(times, request); });
}

// Each is the mean of predict(fit, transform(d, arm = a), type = "response").
void arm_means_are_those_of_r() {
  // lm(t ~ arm * (x + z), d); lm(t ~ arm + x + z, d); lm(t ~ arm * (x + z + s), d)
  CHECK(gives(times, Request("anhecova").set("covariates", {0, 1}), "means",
              {45.1739341510, 91.7573579768, 139.4268401022}));
  CHECK(gives(times, Request("ancova").set("covariates", {0, 1}), "means",
              {45.3322977878, 91.7999911148, 139.4677110974}));
  const std::vector<double> with_strata{45.1745282303, 91.7563252939, 139.4297737624};
  CHECK(gives(times, Request("anhecova").set("covariates", {0, 1, data.at_stratum}), "means",
              with_strata));
  CHECK(gives(times, Request("unadjusted").set("calibrate", "joint").set("calibrate_on", {0, 1}),
              "means", with_strata));
  // glm(b ~ arm * x, binomial, d)
  Request logistic = Request("glm").set("family", "binomial").set("covariates", data.at_x);
  CHECK(gives(risks, logistic, "means", {0.334552966545, 0.699841574292, 0.762782584546}));
  CHECK(gives(risks, logistic.set("unadjusted", 1), "means", {10.0 / 30, 21.0 / 30, 23.0 / 30}));
}

// With m from lm(t ~ arm * x, d, subset = observed) and p from glm(observed ~ arm * x, binomial,
// d): mean(m) + mean((observed / p * (t - m))[arm == a]).
void weighting_is_doubly_robust_aipw() {
  CHECK(gives(times, Request("anhecova").set("covariates", 0).set("observed", data.at_observed),
              "means", {53.2213762332, 104.0680392442, 153.4831707497}));
}

void other_endpoints_are_those_of_r() {
  // tapply(d$t, d$arm, sum) / tapply(d$exposure, d$arm, sum)
  CHECK(gives(times, Request("rate").set("exposure", data.at_exposure), "means",
              {25.8857142857, 53.4757281553, 79.7142857143}));
  // wilcox.test(d$t[d$arm == 1], d$t[d$arm == 0])$statistic / 900
  CHECK(gives(times, Request("mann-whitney"), "estimate", {687.0 / 900}));

  // mantelhaen.test(table(two$arm, two$b, two$s), correct = FALSE)
  const Results odds = analyze(risks, Request("mantel-haenszel").set("contrast", "odds_ratio"));
  CHECK(starts_with(odds.array("estimate"), {4.66666666667}));
  CHECK(starts_with(odds.array("lower"), {1.56977440606}));
  const double cmh = analyze(risks, Request("cmh")).array("statistic")(0, 0);
  CHECK_NEAR(cmh * cmh, 7.81514476615, 1e-9);
}

void hazards_are_those_of_r() {
  const Results plain = analyze(times, Request("logrank"));
  CHECK(starts_with(plain.array("joint_test"), {logrank_of_three_arms, 2}));
  // survdiff(Surv(t, e) ~ arm, two); survdiff(Surv(t, e) ~ arm + strata(s), d)
  CHECK_NEAR(std::pow(plain.array("statistic")(0, 0), 2), 16.4046576044, 1e-8);
  CHECK(gives(times, Request("logrank").set("stratified", 1), "joint_test", {34.4724289737}));
  // coxph(Surv(t, e) ~ arm, two, ties = "breslow")
  CHECK(gives(times, Request("hazard-ratio"), "estimate", {0.254262054657}));
  CHECK(gives(times, Request("hazard-ratio").set("contrast", "log_hazard_ratio"), "se",
              {0.361303594535}));
  // sum(resid(coxph(Surv(t, e) ~ x, two, ties = "breslow"))[two$arm == 1])
  const Results cox = analyze(times, Request("cox-score").set("covariates", data.at_x));
  CHECK_NEAR(cox.array("estimate")(0, 0), -11.5204727826, 1e-7);
}

// summary(survfit(Surv(t, e) ~ arm, d), times = 50, rmean = 80)
void curves_are_those_of_r() {
  const std::vector<double> at_50{0.483473818646, 0.733333333333, 0.833333333333};
  CHECK(gives(times, Request("survival").set("at", 50), "means", at_50));
  CHECK(gives(times, Request("restricted-mean").set("horizon", 80), "means",
              {50.1188714734, 63.7259259259, 68.7545454545}));
  const Results curves = analyze(times, Request("survival").set("times", 50).set("medians", 1));
  CHECK(starts_with(curves.array("survival"), at_50));
  CHECK(starts_with(curves.array("at_risk"), {13, 23, 25}));
  const Matrix& medians = curves.array("medians");
  CHECK(medians(0, 0) == 48 && medians(1, 0) == 104 && medians(2, 0) == 153);
  CHECK(!curves.has("p_value"));
}

void contrasts_follow_from_the_means() {
  const Request plain("unadjusted");
  CHECK(gives(times, Request(plain).set("pairs", "all"), "estimate", {46.5, 94.2, 47.7}));
  CHECK(gives(times, Request(plain).set("pairs", {1, 2}), "estimate", {-47.7}));
  CHECK(gives(times, Request(plain).set("contrast_weights", {-1, 0.5, 0.5}), "estimate", {70.35}));
  CHECK(gives(times, Request(plain).set("contrast", "ratio").set("reference", 2), "estimate",
              {45.3 / 139.5, 91.8 / 139.5}));
}

// t.test(d$t[d$arm == 1], d$t[d$arm == 0]) has the standard error; the tails are pnorm's and pt's.
void the_hypothesis_is_the_requests() {
  Request request("unadjusted");
  request.set("null", 20).set("alternative", "greater").set("level", 0.9);
  const Results wald = analyze(times, request.set("variance", "decomposed"));
  CHECK(starts_with(wald.array("se"), {10.6565559121}));
  CHECK(starts_with(wald.array("lower"), {32.8430740875}) && std::isinf(wald.array("upper")(0, 0)));
  CHECK(starts_with(wald.array("p_value"), {0.00644612153648}));
  CHECK(gives(times, Request(request).set("test", "t"), "p_value", {0.00740085087256}));
  CHECK(gives(times, request.set("adjust", "bonferroni"), "p_value", {2 * 0.00644612153648}));

  // Pearson's, with N - 1.
  const double pooled = 31.0 / 60, variance = pooled * (1 - pooled) * (2.0 / 30) * (60.0 / 59);
  CHECK(gives(risks, Request("unadjusted").set("test", "score"), "statistic",
              {11.0 / 30 / std::sqrt(variance)}));
}

// np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate,))).integers(2**63)
void replicates_have_the_seeds_of_numpy() {
  CHECK(detail::replicate_seed(0, 0) == 8697063857760222071u);
  CHECK(detail::replicate_seed(1099511627779u, 1998) == 8759917170599087079u);
  CHECK(detail::replicate_seed(UINT64_MAX, UINT32_MAX) == 6325419963399743426u);
}

void a_replicate_is_the_analysis_of_a_new_assignment() {
  const Scheme scheme = Scheme::permuted_block;
  const Request once = Request("anhecova").set("covariates", {0, 1}).set("calibrate", "joint");
  Request repeated = Request(once).set("rerandomize", 19).set("seed", 7).set("block_size", 3);
  const Results results = analyze(data.in_memory(data.binary, scheme), repeated);

  Design design;
  design.scheme = scheme;
  design.allocation = {1, 1, 1};
  design.block_sizes = {3};
  ThreeArms again;
  double extreme = 0;
  for (std::uint32_t r = 0; r < 19; ++r) {
    assign(design, {{again.stratum.data(), 2}}, again.count, detail::replicate_seed(7, r),
           again.arm.data());
    const double z = analyze(again.in_memory(again.binary, scheme), once).array("statistic")(0, 0);
    CHECK_NEAR(results.array("randomization_statistics")(r, 0), z, 1e-9);
    extreme += std::abs(z) >= std::abs(results.array("statistic")(0, 0));
  }
  CHECK(starts_with(results.array("randomization_p_value"), {(1 + extreme) / 20}));
}

void unused_fields_are_refused() {
  CHECK(is_refused(Request("tobit"), "method must be one of"));
  CHECK(is_refused(Request("glm").set("covariate", 0), "glm has no field 'covariate'"));
  CHECK(is_refused(Request("logrank").set("contrast", "ratio"), "no field 'contrast'"));
  CHECK(is_refused(Request("glm").set("family", "logistic"), "family must be one of"));
  CHECK(is_refused(Request("glm").set("family", 1), "family takes text"));
  CHECK(is_refused(Request("glm").set("theta", 2), "theta belongs to"));
  CHECK(is_refused(Request("glm").set("covariates", 5), "no covariate 5"));
  CHECK(is_refused(Request("glm").set("calibrate_on", 0), "calibrate_on needs calibrate"));
  CHECK(is_refused(Request("glm").set("missing_model", 0), "missing_model needs observed"));
  CHECK(is_refused(Request("glm").set("pairs", "all").set("reference", 1), "does not go with"));
  CHECK(is_refused(Request("glm").set("seed", 1), "seed is for rerandomize"));
  CHECK(is_refused(Request("restricted-mean"), "needs horizon"));
  CHECK(is_refused(Request("survival").set("null", 0.1), "null needs a time"));
  const Request repeated = Request("glm").set("rerandomize", 9).set("seed", 1);
  CHECK(is_refused(Request(repeated).set("block_size", 6), "simple has no block_size"));
  CHECK(is_refused(Request(repeated).set("null", 1), "does not go with null"));
  CHECK(fails_with("no array 'odds'", [] { analyze(times, Request("glm")).array("odds"); }));
}

// The least that an endpoint needs. A new one joins the next two tests by its declaration.
Request smallest_request(const detail::Endpoint& endpoint) {
  Request request(endpoint.name);
  for (const detail::Option& option : endpoint.options) {
    const std::string name = option.name;
    if (name == "exposure") request.set(name, data.at_exposure);
    if (name == "predictions") request.set(name, {data.at_x, data.at_z, data.at_x});
    if (name == "visits") request.set(name, data.at_exposure).set("observed", data.at_observed);
    if (name == "horizon" || (name == "at" && !endpoint.columns.empty())) request.set(name, 50);
    if (name == "after_dropout") request.set("variance", "sandwich");
  }
  return request;
}

const std::vector<double>& outcome_for(const detail::Endpoint& endpoint) {
  const bool is_binary =
      !endpoint.columns.empty() && endpoint.columns[0].takes == detail::Takes::events;
  return is_binary ? data.binary : data.time;
}

void chunks_give_what_memory_gives() {
  for (const auto& [name, endpoint] : detail::endpoints()) {
    Request request = smallest_request(endpoint);
    for (const detail::Option& option : endpoint.options) {
      const std::string field = option.name;
      if (field == "covariates") request.set(field, {data.at_x, data.at_stratum});
      if (field == "calibrate") request.set(field, "joint").set("calibrate_on", data.at_z);
    }
    const std::vector<double>& outcome = outcome_for(endpoint);
    const Results whole = analyze(data.in_memory(outcome, Scheme::permuted_block), request);
    const Results chunked = analyze(data.in_chunks(outcome, Scheme::permuted_block), request);
    for (const char* array : {"estimate", "se"}) {
      const Matrix& expected = whole.array(array);
      CHECK(starts_with(chunked.array(array), {expected(0, 0), expected(1, 0)}));
    }
  }
}

// Under the sanitizers, this also shows that no value leads outside an array.
void any_value_gives_a_result_or_an_error() {
  const std::vector<std::vector<double>> numbers{{},    {0},        {1},    {-1},     {7},
                                                 {NAN}, {HUGE_VAL}, {0, 9}, {1, 1, 1}};
  for (const auto& entry : detail::endpoints()) {
    const detail::Endpoint& endpoint = entry.second;
    const TrialData trial = data.in_memory(outcome_for(endpoint), Scheme::minimization);
    for (const detail::Option& option : endpoint.options) {
      Request request = smallest_request(endpoint);
      const auto run = [&] { throws<Error>([&] { analyze(trial, request); }); };
      for (const std::vector<double>& value : numbers) {
        request.set(option.name, value);
        run();
      }
      for (const std::string& choice : option.choices) {
        request.set(option.name, choice);
        run();
      }
      request.set(option.name, "nonsense");
      CHECK_REFUSED(analyze(trial, request));
    }
  }
}

detail::Findings findings_of(const TrialData& trial, const Request& asked,
                             const detail::Memory* earlier = nullptr) {
  const detail::Fields request = detail::checked(asked);
  detail::TrialSupply supply(trial.rows(), request);
  return detail::estimated({request, supply.patients(), earlier});
}

// A host that edits a request passes on what the first run kept.
void going_on_equals_starting_again() {
  const Request linear = Request("anhecova").set("covariates", data.at_x);
  for (const Scheme scheme : {Scheme::permuted_block, Scheme::minimization}) {
    const TrialData trial = data.in_memory(data.time, scheme);
    for (const Request& first : {linear, Request(linear).set("variance", "leave-one-out"),
                                 Request(linear).set("observed", data.at_observed),
                                 Request("survival").set("at", 50).set("covariates", data.at_x)}) {
      const auto memory = findings_of(trial, first).memory;
      for (const Request& edited :
           {Request(first).set("calibrate", "joint").set("calibrate_on", data.at_z),
            Request(first).set("unadjusted", 1), Request(first).set("naive", 1),
            Request(first).set("unadjusted", 1).set("calibrate", "strata")}) {
        const Estimate afresh = findings_of(trial, edited).effects.estimate;
        const Estimate resumed = findings_of(trial, edited, memory.get()).effects.estimate;
        for (std::size_t a = 0; a < 3; ++a) {
          CHECK_NEAR(resumed.value[a], afresh.value[a], 1e-9);
          CHECK_NEAR(resumed.covariance(a, a), afresh.covariance(a, a), 1e-9);
        }
      }
    }
  }
}

void threads_do_not_change_the_replicates() {
  const Request request = Request("logrank").set("rerandomize", 20).set("seed", 3);
  const auto statistics = [&](unsigned threads) {
    const TrialData trial(data.shape(Scheme::urn), data.patients(data.time, 0, data.count),
                          {threads, {}});
    const Matrix all = analyze(trial, request).array("randomization_statistics");
    return std::vector<double>(all.data(), all.data() + all.size());
  };
  CHECK(statistics(1) == statistics(3));
}

void calibration_notices_changed_data() {
  ThreeArms mine;
  const ArmMeans means = glm_means(mine.in_memory(mine.time), {Distribution::gaussian, {{0}}});
  const auto calibrate = [&] { means.calibrated(Calibration::linear, {1}); };
  std::swap(mine.x[3], mine.x[6]);
  CHECK(fails_with("covariate 0 differs", calibrate));
  std::swap(mine.x[3], mine.x[6]);
  mine.exposure[0] = 9;
  calibrate();
  mine.time[0] += 1;
  CHECK(fails_with("the outcome differs", calibrate));
}

void chunks_may_change_their_order_but_not_their_rows() {
  ThreeArms mine;
  bool is_reversed = false;
  const auto read = [&](std::size_t index, PatientColumns& chunk) {
    const std::size_t half = mine.count / 2;
    if (index < 2) chunk = mine.patients(mine.time, (index == is_reversed ? 0 : half), half);
    return index < 2;
  };
  const ArmMeans means =
      glm_means({mine.shape(Scheme::simple), read}, {Distribution::gaussian, {{1}}});
  const auto calibrate = [&] { means.calibrated(Calibration::linear, {0}); };
  is_reversed = true;
  calibrate();
  std::swap(mine.z[3], mine.z[4]);
  CHECK(fails_with("differs", calibrate));
}

void an_exposure_is_no_covariate() {
  const ThreeArms mine;
  Request request("rate");
  request.set("exposure", 2.0);
  request.set("covariates", 2.0);
  const auto run = [&] { analyze(mine.in_memory(mine.binary), request); };
  CHECK(fails_with("exposure cannot also be in covariates", run));
}

// This runs before main.
const std::size_t arms_analysed_at_start = [] {
  const ThreeArms mine;
  return analyze(mine.in_memory(mine.time), Request("unadjusted")).array("means").size();
}();

// The first patient's stratum is level 1, which the library counts as its stratum 0.
void warnings_name_strata_by_their_levels() {
  ThreeArms lacking;
  for (std::size_t i = 0; i < lacking.count; ++i) lacking.stratum[i] = i < 2;
  const Results results = analyze(lacking.in_memory(lacking.binary), Request("cmh"));
  CHECK(results.warnings().at(0).message.find("lacks an arm, of 2: 1.") != std::string::npos);
}

int main() {
  arm_means_are_those_of_r();
  weighting_is_doubly_robust_aipw();
  other_endpoints_are_those_of_r();
  hazards_are_those_of_r();
  curves_are_those_of_r();
  contrasts_follow_from_the_means();
  the_hypothesis_is_the_requests();
  replicates_have_the_seeds_of_numpy();
  a_replicate_is_the_analysis_of_a_new_assignment();
  unused_fields_are_refused();
  chunks_give_what_memory_gives();
  any_value_gives_a_result_or_an_error();
  going_on_equals_starting_again();
  threads_do_not_change_the_replicates();
  calibration_notices_changed_data();
  chunks_may_change_their_order_but_not_their_rows();
  an_exposure_is_no_covariate();
  CHECK(arms_analysed_at_start == 3);
  warnings_name_strata_by_their_levels();
}
