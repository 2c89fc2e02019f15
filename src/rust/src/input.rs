//! From the lists that `R/engine.R` builds to the core's types.

use crate::design;
use crate::r_api::Input;
use crate::r_family::RFamily;
use ndarray::ArrayView2;
use strongnet_core::design::{Groups, Scaling};
use strongnet_core::family::{
    Binomial, Cox, Family, Gaussian, Glm, Huber, Link, Multinomial, Ordinal, Poisson, Survival,
    Ties, Variance,
};
use strongnet_core::graphical::GraphProblem;
use strongnet_core::penalty::{
    ElasticNet, GroupLasso, Nonconvex, Penalty, Regularization, SparseGroupLasso, Taper,
};
use strongnet_core::{
    Coefficients, EarlyStop, Error, GainScale, Lambdas, Options, Problem, Result, Screen, Start,
    Validation,
};

pub struct Response<'a> {
    spec: Input<'a>,
    pub y: &'a [f64],
    pub weights: &'a [f64],
}

impl<'a> Response<'a> {
    pub fn read(spec: &Input<'a>) -> Result<Self> {
        Ok(Self { spec: spec.clone(), y: spec.doubles("y")?, weights: spec.doubles("weights")? })
    }

    /// Every family is registered here, under the `loss` of its record in `R/families.R`.
    pub fn family(&self) -> Result<Box<dyn Family + 'a>> {
        let Self { ref spec, y, weights } = *self;
        Ok(match spec.text("loss")?.as_str() {
            "gaussian" => Box::new(Gaussian { y, weights }),
            "binomial" => Box::new(Binomial::new(y, weights)),
            "poisson" => Box::new(Poisson::new(y, weights)),
            "multinomial" => Box::new(Multinomial::new(y, weights)),
            "ordinal" => Box::new(Ordinal::new(y, weights)),
            "huber" => Box::new(Huber { y, weights, threshold: spec.number("threshold")? }),
            "glm" => match (link(spec)?, variance(spec)?) {
                (Link::Identity, Variance::Constant) => Box::new(Gaussian { y, weights }),
                (Link::Logit, Variance::Binomial) => Box::new(Binomial::new(y, weights)),
                (Link::Log, Variance::Power(1.0)) => Box::new(Poisson::new(y, weights)),
                pair => Box::new(Glm::new(y, weights, pair, spec.number("starting_intercept")?)),
            },
            "callbacks" => Box::new(RFamily::read(spec)?),
            _ => Box::new(self.cox()?),
        })
    }

    /// The columns of y are (start,) stop and status.
    pub fn cox(&self) -> Result<Cox> {
        let mut columns = self.y.rchunks(self.weights.len());
        let survival = Survival {
            status: columns.next().unwrap_or_default(),
            stop: columns.next().unwrap_or_default(),
            start: columns.next(),
            strata: self.spec.optional_integers("strata")?,
        };
        let ties =
            self.spec.choice("loss", &[("breslow", Ties::Breslow), ("efron", Ties::Efron)])?;
        Ok(Cox::new(survival, self.weights, ties))
    }
}

fn link(spec: &Input) -> Result<Link> {
    let named = [
        ("logit", Link::Logit),
        ("probit", Link::Probit),
        ("cauchit", Link::Cauchit),
        ("cloglog", Link::Cloglog),
    ];
    Ok(match spec.number("link_power") {
        Ok(1.0) => Link::Identity,
        Ok(0.0) => Link::Log,
        Ok(-1.0) => Link::Inverse,
        Ok(power) => Link::Power(power),
        Err(_) => spec.choice("link", &named)?,
    })
}

fn variance(spec: &Input) -> Result<Variance> {
    Ok(match (spec.number("variance_power"), spec.number("theta")) {
        (Ok(0.0), _) => Variance::Constant,
        (Ok(power), _) => Variance::Power(power),
        (_, Ok(theta)) => Variance::NegativeBinomial { theta },
        _ => spec.choice("variance", &[("binomial", Variance::Binomial)])?,
    })
}

/// Every penalty is registered here.
fn penalty(spec: &Input) -> Result<Box<dyn Penalty>> {
    if let Ok(share) = spec.number("group_sparsity") {
        return Ok(Box::new(SparseGroupLasso { share }));
    }
    let is_grouped = spec.flag("joins_responses")? || spec.has("group");
    if spec.has("nonconvex") {
        let taper = spec.choice("nonconvex", &[("mcp", Taper::Mcp), ("scad", Taper::Scad)])?;
        let gamma = spec.number("nonconvex_gamma")?;
        return Ok(match is_grouped {
            true => Box::new(Nonconvex { convex: GroupLasso, taper, gamma }),
            false => Box::new(Nonconvex { convex: ElasticNet, taper, gamma }),
        });
    }
    Ok(if is_grouped { Box::new(GroupLasso) } else { Box::new(ElasticNet) })
}

pub fn scaling(spec: &Input) -> Result<Scaling> {
    Ok(Scaling { centre: spec.flag("centre")?, scale: spec.flag("standardize")? })
}

/// How the columns are scaled and penalized.
pub struct Shape<'a> {
    pub scaling: Scaling,
    penalty: Box<dyn Penalty>,
    groups: Groups,
    alpha: f64,
    ridge_scale: f64,
    factors: Option<&'a [f64]>,
    limits: Option<(&'a [f64], &'a [f64])>,
}

impl<'a> Shape<'a> {
    pub fn read(spec: &Input<'a>, columns: usize) -> Result<Self> {
        Ok(Self {
            scaling: scaling(spec)?,
            penalty: penalty(spec)?,
            groups: match spec.has("group") {
                false => Groups::Singletons(columns),
                true => Groups::from_labels(&spec.indices("group")?),
            },
            alpha: spec.number("alpha")?,
            ridge_scale: spec.number("ridge_scale")?,
            factors: spec.optional_doubles("factors")?,
            limits: spec.optional_doubles("lower")?.zip(spec.optional_doubles("upper")?),
        })
    }

    pub fn regularization(&self) -> Regularization<'_> {
        let Self { alpha, ridge_scale, factors, limits, .. } = *self;
        Regularization {
            penalty: &*self.penalty,
            alpha,
            ridge_scale,
            groups: &self.groups,
            factors,
            limits,
        }
    }
}

/// Owns what one fit's `Problem` borrows.
pub struct Spec<'a> {
    family: Box<dyn Family + 'a>,
    shape: Shape<'a>,
    options: Options<'a>,
    /// For a relaxed fit.
    active_sets: Vec<Vec<u32>>,
    /// The loss of the validation rows, and the patience.
    validation: Option<(Box<dyn Family + 'a>, usize)>,
    weights: &'a [f64],
    offset: Option<&'a [f64]>,
    has_intercept: bool,
    residual_scale: Option<f64>,
    start: Option<Start<'a>>,
}

impl<'a> Spec<'a> {
    pub fn read(spec: &Input<'a>, columns: usize) -> Result<Self> {
        let sets = spec.lists(Some("active_sets"));
        let validation =
            |own: Input<'a>| Ok((Response::read(&own)?.family()?, own.count("patience")?));
        Ok(Self {
            validation: spec.list("validation").map(validation).transpose()?,
            family: Response::read(spec)?.family()?,
            shape: Shape::read(spec, columns)?,
            options: options(spec)?,
            active_sets: sets.iter().map(|set| set.indices("columns")).collect::<Result<_>>()?,
            weights: spec.doubles("weights")?,
            offset: spec.optional_doubles("offset")?,
            has_intercept: spec.flag("intercept")?,
            residual_scale: spec.number("residual_scale").ok(),
            start: spec.list("start").map(|own| start(&own)).transpose()?,
        })
    }

    pub fn problem(&self) -> Problem<'_> {
        let Self { weights, offset, has_intercept, residual_scale, start, .. } = *self;
        let mut options: Options = self.options;
        if !self.active_sets.is_empty() {
            options.lambdas = Lambdas::Relaxed(&self.active_sets);
        }
        options.validation = (self.validation.as_ref()).map(|(family, patience)| Validation {
            family: &**family,
            offset,
            patience: *patience,
        });
        let scaling = self.shape.scaling;
        let regularization = self.shape.regularization();
        Problem {
            family: &*self.family,
            weights,
            offset,
            scaling,
            has_intercept,
            regularization,
            residual_scale,
            constant_loss: 0.0,
            start,
            options,
        }
    }
}

fn start<'a>(spec: &Input<'a>) -> Result<Start<'a>> {
    Ok(Start {
        intercept: spec.number("intercept")?,
        coefficients: spec.doubles("coefficients")?,
        reference: spec.number("reference").ok(),
    })
}

fn options<'a>(spec: &Input<'a>) -> Result<Options<'a>> {
    let lambdas = match spec.optional_doubles("lambda")? {
        Some(values) => Lambdas::Given(values),
        None => Lambdas::Automatic {
            count: spec.count("nlambda")?,
            top_ratio: spec.number("top_ratio")?,
            min_ratio: spec.number("min_ratio")?,
            early_stop: EarlyStop {
                min_steps: spec.count("min_steps")?,
                max_dev_ratio: spec.number("max_dev_ratio")?,
                min_gain: spec.number("min_gain")?,
                window: spec.count("gain_window")?,
                gain_scale: spec.choice(
                    "gain_scale",
                    &[
                        ("null", GainScale::Null),
                        ("explained", GainScale::Explained),
                        ("unexplained", GainScale::Unexplained),
                    ],
                )?,
                max_df: spec.count("dfmax")?,
            },
        },
    };
    let screens = [
        ("combined", Screen::Combined),
        ("strong", Screen::Strong),
        ("active", Screen::Active),
        ("none", Screen::None),
    ];
    Ok(Options {
        lambdas,
        starts_from_null_gradient: spec.flag("starts_from_null_gradient")?,
        screen: spec.choice("screen", &screens)?,
        tolerance: spec.number("tol")?,
        max_ever_active: spec.count("pmax")?,
        max_passes: spec.count("maxit")?,
        validation: None,
    })
}

pub fn graph<'a>(spec: &Input<'a>) -> Result<GraphProblem<'a>> {
    let size = spec.count("size")?;
    let square = |values| {
        ArrayView2::from_shape((size, size), values).map_err(|e| Error::Host(e.to_string()))
    };
    Ok(GraphProblem {
        covariance: square(spec.doubles("covariance")?)?,
        weights: spec.optional_doubles("weights")?.map(square).transpose()?,
        penalizes_diagonal: spec.flag("penalize_diagonal")?,
        lambdas: spec.doubles("lambda")?,
        tolerance: spec.number("tol")?,
        max_sweeps: spec.count("maxit")?,
    })
}

/// A fitted path that has come back from R.
pub fn coefficients<'a>(path: &Input<'a>) -> Result<Coefficients<'a>> {
    let matrices = path.lists(Some("beta")).into_iter().map(|beta| design::matrix(&beta));
    Ok(Coefficients { matrices: matrices.collect::<Result<_>>()?, intercepts: path.doubles("a0")? })
}
