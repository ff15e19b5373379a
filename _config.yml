title: Current-biased Josephson junctions
author: the jjlib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "out", "build", "dist"]

execute:
  execute_notebooks: force
  timeout: 600

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: jjlib.tex

bibtex_bibfiles: [book/references.bib]

sphinx:
  local_extensions:
    long_tables: book/_ext
    repository: book/_ext
    side_by_side: book/_ext
  config:
    # Listed in full to leave out Thebe, which loads a script from the network.
    extensions:
      - jupyter_book
      - long_tables
      - myst_nb
      - repository
      - side_by_side
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
      - sphinx-mathjax-offline
    nb_execution_raise_on_error: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_default_options: {inherited-members: "tuple, BaseException, UserWarning"}
    napoleon_attr_annotations: false
    napoleon_custom_sections: [[Attributes, params_style]]
    default_role: code
    latex_use_xindy: false
    bibtex_default_style: unsrt
    math_numfig: true
    numfig_secnum_depth: 0
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []
      use_download_button: true
