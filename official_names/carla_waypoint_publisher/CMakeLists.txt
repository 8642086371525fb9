cmake_minimum_required(VERSION 3.16)
project(carla_waypoint_publisher NONE)
include(../wrapper_package.cmake)
