<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="carla_bridge.evaluate" tests="2" failures="0" errors="1" time="14.679">
  <testsuite name="carla_bridge.evaluate" tests="2" failures="0" errors="1" time="14.679">
    <testcase name="RouteScenario_0_rep0" classname="carla_bridge.evaluate.Smalltown" time="14.679" />
    <testcase name="RouteScenario_1_rep0" classname="carla_bridge.evaluate.Smalltown" time="0.000">
      <error type="Failed - Interrupted" message="The run ended before this route did">The run ended before this route did
To repeat it: ./run evaluate --routes=2 --length=30.0 --only=1</error>
      <system-out />
    </testcase>
  </testsuite>
</testsuites>
