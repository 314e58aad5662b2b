#include "robincar/robincar.hpp"
#include "support.hpp"

using namespace robincar;

// The covariates are x, w and the stratum as a factor.
PatientColumns columns(const Trial& trial, std::size_t first, std::size_t count) {
  return {count,
          &trial.y[first],
          &trial.arm[first],
          {&trial.stratum[first]},
          {&trial.x[first], &trial.w[first], &trial.stratum[first]}};
}

TrialData whole(const Trial& trial, Scheme scheme = Scheme::permuted_block,
                std::size_t levels = 3) {
  return {{2, scheme, {levels}, {0, 0, levels}}, columns(trial, 0, trial.y.size())};
}

void check_near(const Estimate& actual, const Estimate& expected, double tolerance) {
  for (std::size_t a = 0; a < 2; ++a) {
    CHECK_NEAR(actual.value[a], expected.value[a], tolerance);
    for (std::size_t b = 0; b < 2; ++b)
      CHECK_NEAR(actual.covariance(a, b), expected.covariance(a, b), tolerance);
  }
}

void linear_models_equal_the_calibrations_of_a_table() {
  const Trial trial(600);
  const CellTable table = trial.table();
  for (const Scheme scheme : {Scheme::simple, Scheme::urn, Scheme::minimization}) {
    const auto check_model = [&](const std::vector<ModelTerm>& terms, Calibration kind) {
      // Levels that no patient has change nothing, and make the factor large enough to absorb.
      for (const std::size_t levels : {3U, 50U}) {
        const ArmMeans means =
            glm_means(whole(trial, scheme, levels), {Distribution::gaussian, terms});
        check_near(means.estimate(), estimate(table.transformed(calibrate(table, kind)), scheme),
                   1e-12);
        CHECK(means.warnings().empty());
      }
    };
    check_model({{0}, {1}}, Calibration::linear);
    check_model({{0, false}, {1, false}}, Calibration::common_slope);
    check_model({{2}, {0}, {1}}, Calibration::joint);
  }
}

// For two sample means, the variance is Welch's, and the degrees of freedom are those that he would
// give arms of equal spread.
void a_small_trial_has_a_t_test() {
  const Trial trial(24);
  const ArmMeans means = unadjusted_means(whole(trial, Scheme::simple));
  const CellTable arms = trial.table().without_strata();
  const double n0 = arms.count(0, 0), n1 = arms.count(0, 1), unit = 1 / n0 + 1 / n1;
  const double df = unit * unit / (1 / (n0 * n0 * (n0 - 1)) + 1 / (n1 * n1 * (n1 - 1)));
  CHECK(means.variance() == Variance::small_sample);
  CHECK_NEAR(means.df()[0], n0 - 1, 1e-9);

  const Effects effects = means.contrast();
  const auto& [estimate, is_ratio, warnings] = effects;
  CHECK_NEAR(estimate.covariance(0, 0),
             *arms.comoment(0, 0) / (n0 * (n0 - 1)) + *arms.comoment(0, 1) / (n1 * (n1 - 1)),
             1e-12);
  CHECK(warnings.back().code == "degrees_of_freedom");
  CHECK_NEAR(effects.df()[0], df, 1e-8);
  Hypothesis with_df;
  with_df.df = df;
  const double p_value = Effects{estimate, is_ratio}.table(with_df)[0].p_value;
  CHECK_NEAR(effects.table()[0].p_value, p_value, 1e-9);
  CHECK_NEAR(effects.joint_test().p_value, p_value, 1e-9);
}

void chunks_give_the_answer_of_the_whole() {
  Trial trial(1000);
  for (double& y : trial.y) y = std::floor(std::exp(y / 4));
  const TrialData chunked({2, Scheme::permuted_block, {3}, {0, 0, 3}},
                          [&](std::size_t index, PatientColumns& chunk) {
                            if (index < 4)
                              chunk = columns(trial, 300 * index, index < 3 ? 300 : 100);
                            return index < 4;
                          });
  const GlmModel model{Distribution::negative_binomial, {{0}, {2, false}}};
  for (const Variance form : {Variance::leave_one_out, Variance::conditional_hc3}) {
    check_near(glm_means(chunked, model, form).estimate(),
               glm_means(whole(trial), model, form).estimate(), 1e-9);
  }
  const auto calibrated = [&](const TrialData& data) {
    return glm_means(data, model, Variance::leave_one_out)
        .calibrated(Calibration::linear, {1, 2})
        .estimate();
  };
  check_near(calibrated(chunked), calibrated(whole(trial)), 1e-9);
}

void nearly_collinear_predictions_are_sharpened_unasked() {
  Trial trial(400);
  const Estimate expected =
      aipw_means(whole(trial), {0, 1}).calibrated(Calibration::joint).estimate();
  for (std::size_t i = 0; i < 400; ++i) trial.w[i] = trial.x[i] + 1e-7 * trial.w[i];
  check_near(aipw_means(whole(trial), {0, 1}).calibrated(Calibration::joint).estimate(), expected,
             1e-8);
}

void an_arm_without_events_has_no_noise_and_no_ratio() {
  Trial trial(300);
  for (std::size_t i = 0; i < 300; ++i) trial.y[i] = trial.arm[i] == 0 && trial.y[i] > 0;
  const ArmMeans means = glm_means(whole(trial), {Distribution::binomial, {{0}}});
  CHECK(means.estimate().value[1] == 0 && means.estimate().covariance(1, 1) == 0);
  CHECK(means.contrast().warnings.at(0).code == "separation");
  CHECK_REFUSED(means.contrast(Contrast::ratio));
}

void bad_trials_are_refused() {
  Trial trial(100);
  const ArmMeans means = unadjusted_means(whole(trial));
  CHECK_REFUSED(means.calibrated(Calibration::linear, {3}));
  CHECK_REFUSED(means.calibrated(Calibration::strata, {0}));
  CHECK_REFUSED(unadjusted_means(whole(trial), Variance::conditional));
  CHECK_REFUSED(aipw_means(whole(trial), {0, 2}));
  CHECK_REFUSED(glm_means(whole(trial), {Distribution::binomial}));
  CHECK_REFUSED(glm_means(whole(trial), {Distribution::gaussian, {}, Link::logit}));
  CHECK_REFUSED(mantel_haenszel(whole(trial)));
  CHECK_REFUSED(logrank(whole(trial)));
  CHECK_REFUSED(whole(trial, Scheme::simple, 2));
  CHECK_REFUSED(TrialData({3, Scheme::simple, {3}, {0, 0, 3}}, columns(trial, 0, 100)));
  CHECK_REFUSED(TrialData({2, Scheme::simple}, columns(trial, 0, 100)));
  trial.y[5] += 1;
  CHECK_REFUSED(means.calibrated(Calibration::linear, {0}));
  trial.x[5] = NAN;
  CHECK(throws<NonFiniteError>([&] { whole(trial); }));
}

int main() {
  linear_models_equal_the_calibrations_of_a_table();
  a_small_trial_has_a_t_test();
  chunks_give_the_answer_of_the_whole();
  nearly_collinear_predictions_are_sharpened_unasked();
  an_arm_without_events_has_no_noise_and_no_ratio();
  bad_trials_are_refused();
}
