#include "src/sample/trace.hpp"

#include <algorithm>

namespace augspec {
namespace {

constexpr int most_positions = 16'384;
constexpr int most_doubles_at_once = 1 << 22;

void keep_every_other(std::vector<double>& values, std::size_t block) {
  std::size_t kept = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    values[kept] = values[k];
    kept += k / block % 2 == 0 ? 1 : 0;
  }
  values.resize(kept);
}

}  // namespace

Trace::Trace(const Session& session, int chains)
    : chains_(chains),
      lanes_(session.lanes()),
      dimension_(session.dimension()),
      series_(kernels::statistic_entries + dimension_ + session.tables().continuum_nodes),
      positions_{dimension_, {}} {}

Task Trace::extend(Session& session, const kernels::Program& iteration, int iterations) {
  const int most =
      std::clamp(most_doubles_at_once / lanes_ / (static_cast<int>(series_.size()) + dimension_),
                 2 * kernels::draws_per_chunk, 1024);
  std::vector<double> records;
  for (int left = iterations; left > 0; left -= most) {
    records.clear();
    try {
      co_await session.run(iteration, std::min(left, most), &records);
    } catch (const Interrupted&) {
      keep(records);
      throw;
    }
    keep(records);
  }
}

void Trace::keep(std::span<const double> records) {
  const std::size_t size = (series_.size() + dimension_) * lanes_;
  for (; !records.empty(); records = records.subspan(size)) {
    const kernels::Field<const double> record = {records.data(), lanes_};
    for (int lane = 0;
         draws() % position_stride_ == 0 && lane < std::min(lanes_, most_positions / 2); ++lane) {
      for (int k = 0; k < dimension_; ++k) {
        positions_.coordinates.push_back(record(kernels::statistic_entries + dimension_ + k, lane));
      }
      positions_.log_densities.push_back(record(kernels::draw_log_density, lane));
    }
    for (int entry = 0; entry < std::ssize(series_); ++entry) {
      // In a record, the position lies between the values and the free continuum.
      const double* first =
          &record(entry + (entry < kernels::statistic_entries + dimension_ ? 0 : dimension_), 0);
      series_[entry].insert(series_[entry].end(), first, first + chains_);
    }
    if (positions_.size() > most_positions) {
      const std::size_t block = std::min(lanes_, most_positions / 2);
      keep_every_other(positions_.coordinates, block * dimension_);
      keep_every_other(positions_.log_densities, block);
      position_stride_ *= 2;
    }
  }
}

std::vector<double> Trace::by_chain(int entry) const {
  const std::size_t length = draws();
  std::vector<double> result(series_[entry].size());
  for (std::size_t draw = 0; draw < length; ++draw) {
    for (int chain = 0; chain < chains_; ++chain) {
      result[chain * length + draw] = series_[entry][draw * chains_ + chain];
    }
  }
  return result;
}

}  // namespace augspec
