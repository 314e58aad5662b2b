// Assigns a made-up trial, tabulates it in two parts, and prints each effect with its SE.

#include <cstdio>
#include <robincar/robincar.hpp>

namespace rc = robincar;

void print(const char* name, const rc::CellTable& table,
           rc::Contrast kind = rc::Contrast::difference) {
  const rc::Estimate effect = rc::contrast(rc::estimate(table, rc::Scheme::permuted_block), kind);
  std::printf("%s %.15g %.15g\n", name, effect.value[0], rc::standard_errors(effect)[0]);
}

rc::CellTable calibrated(const rc::CellTable& table, rc::Calibration kind) {
  return table.transformed(rc::calibrate(table, kind));
}

int main() {
  constexpr std::size_t n = 2000, strata = 4;
  std::vector<std::int32_t> stratum(n), arm(n);
  std::vector<double> y(n), mu0(n), mu1(n);
  for (std::size_t i = 0; i < n; ++i) stratum[i] = static_cast<std::int32_t>(i * i % 7 % strata);

  rc::Design design;
  design.scheme = rc::Scheme::permuted_block;
  design.allocation = {1, 2};
  design.block_sizes = {3, 6};
  rc::assign(design, {{stratum.data(), strata}}, n, /*seed=*/2024, arm.data());

  for (std::size_t i = 0; i < n; ++i) {
    mu0[i] = static_cast<double>(i * 37 % 101) / 50;
    mu1[i] = static_cast<double>(i * 53 % 89) / 40;
    y[i] = mu0[i] + arm[i] * mu1[i] / 2 + stratum[i] + static_cast<double>(i * i % 97) / 40;
  }

  const auto tabulate = [&](std::size_t first, std::size_t count) {
    rc::CellTable part(strata, /*arms=*/2, /*features=*/2);
    part.add({count, &y[first], {&mu0[first], &mu1[first]}, &arm[first], &stratum[first]});
    return part;
  };
  rc::CellTable table = tabulate(0, 700);
  table.merge(tabulate(700, n - 700));

  print("aipw", table);
  print("strata", calibrated(table, rc::Calibration::strata));
  // Taken as covariates, the same two columns give linear adjustment.
  print("anhecova", calibrated(table, rc::Calibration::linear));
  print("ancova", calibrated(table, rc::Calibration::common_slope));
  print("joint", calibrated(table, rc::Calibration::joint));
  print("joint_ratio", calibrated(table, rc::Calibration::joint), rc::Contrast::ratio);
}
