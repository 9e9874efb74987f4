site_name: gridpsv
site_dir: build/manual
strict: true
theme: { name: readthedocs, highlightjs: false }
exclude_docs: "*.py"
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: { show_source: false, docstring_section_style: list, show_signature: false }
nav:
  - index.md
  - Tutorials: [microzonation.md, uniform_hazard.md, benchmark.md, openquake.md]
  - Reference: [jobs.md, sources.md, input_files.md, output.md, design_products.md, python.md, functions.md, cluster.md]
  - Models: [modern_models.md, models.md, gallery.md, tables.md]
  - Methods: [hazard_method.md, verification.md, los_angeles.md, performance.md, architecture.md, glossary.md]
