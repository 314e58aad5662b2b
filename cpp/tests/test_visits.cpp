// Expected values are R's, on this trial with a row for each visit:
//
//     i <- 0:89
//     p <- data.frame(arm = factor(i %% 3), x = sin(1.7 * i), y1 = cos(2.3 * i) + sin(1.7 * i))
//     p$y2 <- ifelse(i %% 5 != 0, p$y1 + i %% 3 + sin(0.9 * i^2), NA)
//     p$y3 <- ifelse(i %% 7 != 0, p$y2 + cos(0.4 * i^2), NA)

#include "robincar/robincar.hpp"
#include "support.hpp"

using namespace robincar;

struct Visits {
  Visits() {
    for (std::int32_t i = 0; i < 90; ++i) {
      const double first = std::cos(2.3 * i) + std::sin(1.7 * i);
      const double second = first + i % 3 + std::sin(0.9 * i * i);
      const double row[] = {std::sin(1.7 * i),
                            first,
                            second,
                            second + std::cos(0.4 * i * i),
                            1,
                            1.0 * (i % 5 != 0),
                            1.0 * (i % 5 != 0 && i % 7 != 0),
                            3};
      for (std::size_t j = 0; j < columns.size(); ++j) columns[j].push_back(row[j]);
      arm.push_back(i % 3);
    }
  }

  Results analysed(Request request) const {
    PatientColumns patients{arm.size(), columns[0].data(), arm.data(), {}, {}, {}};
    for (const auto& column : columns) patients.covariates.push_back(column.data());
    const TrialShape shape{3, Scheme::simple, {}, std::vector<std::size_t>(columns.size())};
    request.set("covariates", 0).set("visits", {1, 2, 3}).set("observed", {4, 5, 6});
    return analyze(TrialData(shape, patients), request);
  }

  // The covariate, the visits, whether each was observed, and a first affected visit of none.
  std::vector<std::vector<double>> columns{8};
  std::vector<std::int32_t> arm;
};

const Visits data;

void check_first(const Results& results, const char* name, double expected) {
  CHECK_NEAR(results.array(name)(0, 0), expected, 1e-6 * std::abs(expected));
}

// df_1d(mmrm(y ~ (arm + x) * visit + us(visit | id), vcov = "Kenward-Roger-Linear", ...)); and
// ar1h.
void the_mixed_model_is_that_of_r() {
  const Results usual = data.analysed(Request("mmrm").set("interaction", 1));
  check_first(usual, "estimate", 1.66796948);
  check_first(usual, "se", 0.379973336);
  check_first(usual, "df", 81.4398303);
  CHECK(usual.array("interaction")(1, 0) == 4);
  const Results other = data.analysed(Request("mmrm").set("covariance", "heterogeneous-ar1"));
  check_first(other, "se", 0.370718352);
  check_first(other, "df", 85.5272839);
}

// With dropout alone, each visit is filled in by lm on the arm, x and the earlier ones.
void missing_at_random_is_sequential_regression() {
  const double expected = 1.6679694791;
  check_first(data.analysed(Request("repeated").set("shared", 1)), "estimate", expected);
  check_first(data.analysed(Request("mmrm").set("variance", "sandwich")), "estimate", expected);
  Request imputed = Request("mmrm").set("after_dropout", "copy-increments");
  imputed.set("dropout_reference", 0).set("intercurrent", 7).set("interaction", 1);
  check_first(data.analysed(imputed), "estimate", expected);
}

void bad_fields_are_refused() {
  CHECK_REFUSED(data.analysed(Request("repeated").set("at", 3)));
  CHECK_REFUSED(data.analysed(Request("mmrm").set("by_visit", {1, 0})));
  Request imputed = Request("mmrm").set("after_dropout", "jump-to-reference");
  CHECK_REFUSED(data.analysed(imputed));
  CHECK_REFUSED(data.analysed(imputed.set("dropout_reference", 3)));
  CHECK_REFUSED(data.analysed(imputed.set("dropout_reference", 0).set("intercurrent", 0)));
}

int main() {
  the_mixed_model_is_that_of_r();
  missing_at_random_is_sequential_regression();
  bad_fields_are_refused();
}
