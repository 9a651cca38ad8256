site_name: truthgen
site_description: Benchmark datasets for spacecraft navigation, and filters to run on them
site_dir: build/site
use_directory_urls: false  # so that the pages also open straight from the disk

theme:
  name: material
  font: false  # the theme would fetch its fonts from Google
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

# `make docs` builds strictly, which makes each of these warnings a failure.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guides:
      - guides/install.md
      - guides/make-a-dataset.md
      - guides/try-a-filter.md
      - guides/run-a-contest.md
      - guides/use-flight-data.md
      - guides/add-a-sensor.md
      - guides/add-a-force.md
      - guides/work-in-a-notebook.md
      - guides/run-a-large-campaign.md
  - gallery.md
  - Reference:
      - Scenarios:
          - reference/scenarios.md
          - reference/scenario-keys.md
          - reference/hidden.md
          - reference/vehicles.md
      - Trajectories and forces:
          - reference/gravity.md
          - reference/surface-forces.md
          - reference/halo-orbits.md
          - reference/transfers.md
          - reference/transfers-in-the-ephemeris.md
          - reference/imports.md
      - Sensors:
          - reference/sensors.md
          - reference/gnss.md
          - reference/gnss-orbits.md
          - reference/craters.md
          - reference/terrain.md
          - reference/recorded-data.md
      - Datasets:
          - reference/dataset-format.md
          - reference/campaigns.md
          - reference/publishing.md
          - reference/exports.md
      - Filters and scores:
          - reference/filters.md
          - reference/filter-settings.md
          - reference/scores.md
          - reference/suite.md
          - reference/lincov.md
      - Python:
          - api.md
          - reference/own-filters.md
          - reference/own-sensors-and-forces.md
          - reference/notebooks.md
      - Installation and inputs:
          - reference/installation.md
          - reference/input-files.md
          - reference/reference-data.md
          - reference/downloads.md
  - Results:
      - results/validation.md
      - results/performance.md
      - results/hard-track.md
      - results/paper-results.md
      - results/flight-and-twin.md
      - results/recorded-data.md
      - results/leakage.md
  - Developing:
      - developing/architecture.md
