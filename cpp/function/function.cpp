#include "function/function.hpp"

namespace blemo {

Task<> Function::read_after(Task<> evaluation, const Probe& probe, Point& point) {
  co_await evaluation;
  probe.read(0, point);
}

}  // namespace blemo
