format: jb-book
root: book/notebooks/intro
parts:
  - caption: The puzzle
    chapters:
      - file: book/notebooks/basics
      - file: book/model
      - file: book/notebooks/fig1
      - file: book/notebooks/explorer
      - file: book/notebooks/fig2
      - file: book/notebooks/pulses
  - caption: The answer in time
    chapters:
      - file: book/notebooks/kernels
      - file: book/notebooks/appendix_c
      - file: book/notebooks/superposition
      - file: book/notebooks/fourth_order
  - caption: The answer in energy
    chapters:
      - file: book/notebooks/odd_steps
      - file: book/notebooks/fig3
      - file: book/notebooks/fig4
      - file: book/notebooks/fig5
  - caption: To the laboratory
    chapters:
      - file: book/notebooks/crossover
      - file: book/notebooks/stability
      - file: book/notebooks/textbook
      - file: book/notebooks/shapiro
      - file: book/notebooks/experiment
  - caption: Checking the paper
    chapters:
      - file: book/notebooks/claims
      - file: book/notebooks/appendix_a
      - file: book/notebooks/appendix_b
      - file: book/notebooks/appendix_d
      - file: book/notebooks/fourth_order_terms
      - file: book/notebooks/fig6
      - file: book/paper_map
  - caption: Your own junction
    chapters:
      - file: book/notebooks/summaries
      - file: book/notebooks/fit
      - file: book/measured_files
      - file: book/summary
  - caption: Manual
    chapters:
      - file: book/notation
      - file: book/rerunning
      - file: book/notebooks/examples
      - file: book/api
      - file: book/notebooks/method
      - file: book/notebooks/folds
      - file: book/notebooks/stepping
      - file: book/limits
      - file: book/bibliography
