template:
  bootstrap: 5

reference:
  - title: Fit
    contents: [strongnet, cv.strongnet, relax.strongnet, strong_bigGlm, strong_huber, strongnet.control, check_kkt]
  - title: The details of a fit
    contents:
      - strongnet-formulas
      - strongnet-missing
      - strongnet-names
      - strongnet-families
      - ordinal-family
      - strongnet-penalties
      - strongnet-accuracy
      - strongnet-long-fits
      - strongnet-object
  - title: Use a fit
    contents:
      - predict.strongnet
      - print.strongnet
      - plot.strongnet
      - update.strongnet
      - predict.cv.strongnet
      - assess.strongnet
      - survfit.strongnet
      - cox-tools
  - title: From a path to an answer
    contents:
      - logLik.strongnet
      - residuals.strongnet
      - nestedcv.strongnet
      - predict.nestedcv.strongnet
      - strong_effects
      - summary.strong_effects
      - stability_selection
      - print.stability_selection
  - title: Data
    contents: [file_matrix, plink_matrix, plink_phenotypes, write_plink_scores, strong_makeX, strong_rmult]
  - title: Graphical lasso
    contents: [strong_glasso, coef.strong_glasso]
  - title: Screening rules
    contents: [screening_rules, plot.screening_rules, strong_rule, inner_products, is_diagonally_dominant]
  - title: With other packages
    contents: [glmnet-differences, strongnet-tools, as_glmnet, strongnet_caret, strongnet_parsnip, tidiers]
