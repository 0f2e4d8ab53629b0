"""The earlier name of `measure_program`."""

from jaxroute._routing.router import measure_program

route_figures = measure_program
