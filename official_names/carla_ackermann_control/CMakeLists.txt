cmake_minimum_required(VERSION 3.16)
project(carla_ackermann_control NONE)
include(../wrapper_package.cmake)
