cmake_minimum_required(VERSION 3.16)
project(carla_twist_to_control NONE)
include(../wrapper_package.cmake)
