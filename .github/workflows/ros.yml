# Builds the packages with colcon and runs the launch tests in ROS's official containers.
# .ci/run has to skip these tests, as ROS 2 from wheels has no ros2 command.
# This workflow has been checked with actionlint, but has not run on GitHub yet.
name: ROS 2

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  launch:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        distribution: [humble, jazzy, kilted]
    container:
      image: ros:${{ matrix.distribution }}-ros-base
      options: --shm-size=1g
    defaults:
      run:
        shell: bash
    env:
      PIP_BREAK_SYSTEM_PACKAGES: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/carla_bridge

      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y python3-pip
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install -iy --from-paths src src/carla_bridge/{carla_msgs,official_names,interfaces}
          pip install "numpy<2" "pytest>=8,<9" pytest-timeout \
            -r src/carla_bridge/requirements/bridge.txt -r src/carla_bridge/requirements/extras.txt

      - name: Build
        run: |
          # shellcheck source=/dev/null
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build --base-paths src src/carla_bridge/{carla_msgs,official_names,interfaces} \
            src/carla_bridge/interfaces/fallbacks/autoware_*

      - name: Run the launch tests
        run: |
          source install/setup.bash
          cd src/carla_bridge
          python3 -m pytest test/cli/test_launch.py --skips=none
