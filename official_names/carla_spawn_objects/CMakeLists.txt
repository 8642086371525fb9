cmake_minimum_required(VERSION 3.16)
project(carla_spawn_objects NONE)
include(../wrapper_package.cmake)
